#include "model/generate/families.hpp"
#include "support/workspace.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size);

namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

using Formats = Workspace;

/// The path with weights 2, 4 and 8: each edge adds (nodes on one side)(nodes on the other) / (weight nodes).
auto weighted_path() { return near((3 / 2.0 + 4 / 4.0 + 3 / 8.0) / 4); }
auto unit_path(double nodes) { return near((nodes * nodes - 1) / 6); }

TEST_F(Formats, OneGraphInEveryFormatFromAFileAndAPipe) {
  for (const char* name :
       {"edges.txt", "edges.txt.gz", "edges.txt.zst", "lower.mtx", "array.mtx", "metis.graph",
        "edges_int.npy", "edges_fortran.npy", "edges_named.npy", "laplacian.npy", "laplacian_csr.npz",
        "laplacian_csc.npz", "laplacian_coo.npz", "laplacian_dia.npz", "laplacian_bsr.npz",
        "upper_complex.npz", "upper_in_parts.npz"}) {
    EXPECT_THAT(trace_of(sample(name)), weighted_path()) << name;
    EXPECT_THAT(shell("cat graph | syncbound bound - --json").value("trace"), weighted_path()) << name;
  }
  EXPECT_THAT(shell("gzip -c graph | syncbound bound - --json").value("trace"), weighted_path());
  EXPECT_THAT(trace_of(sample("unweighted_path_of_6.npy")), unit_path(6));
  EXPECT_THAT(trace_of(sample("EGs.txt")), unit_path(3));
}

TEST_F(Formats, EveryCutOfAFileWithALengthIsAnError) {
  for (const char* name : {"edges.txt.gz", "edges.txt.zst", "edges_named.npy", "laplacian_csr.npz",
                           "lower.mtx", "unweighted_path_of_3_and_one.db"}) {
    const std::string whole = sample(name);
    // Cutting a text file within its last number cannot be seen.
    for (std::size_t length = 16; length + (whole.front() == '%' ? 4 : 0) < whole.size();
         length += 1 + whole.size() / 200) {
      const std::string path = write("cut", whole.substr(0, length));
      EXPECT_THAT(error_of([&] { read_measurements(path); }), HasSubstr(path)) << name << " " << length;
    }
  }
}

TEST_F(Formats, DamageIsFoundByTheChecksums) {
  for (const auto& [name, offset] :
       {std::pair{"edges.txt.gz", 15}, {"edges.txt.zst", 18}, {"laplacian_csc.npz", 200}}) {
    std::string bytes = sample(name);
    bytes[offset] ^= 1;
    EXPECT_THAT(refusal_of(bytes), testing::ContainsRegex("damaged|cannot be read")) << name;
  }
}

TEST_F(Formats, JoinedCompressedFiles) {
  for (const char* name : {"edges.txt.gz", "edges.txt.zst"})
    EXPECT_THAT(2 * trace_of(sample(name) + sample(name)), weighted_path());
}

TEST_F(Formats, MatrixMarket) {
  const std::string entries = "\r\n% note\n\n3 3 2\n2 1\n3 2\n";
  for (const std::string banner :
       {"%%MatrixMarket matrix coordinate pattern symmetric",
        "%MatrixMarket matrix coordinate pattern general", "  %% matrixmarket  Matrix COORDINATE",
        "%%MatrixMarket matrix coordinate real symmetric"}) {
    EXPECT_THAT(trace_of(banner + entries), unit_path(3)) << banner;
  }
  const std::string general = "%%MatrixMarket matrix coordinate real general\n";
  EXPECT_THAT(trace_of(general + "2 2 4\n1 1 9\n1 2 -2\n2 1 -2\n2 2 9\n"), near(0.25));
  EXPECT_THAT(trace_of(general + "2 2 2\n1 2 2\n2 1 3\n"), near(0.1));
  EXPECT_THAT(trace_of("%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 3 4\n"), near(0.1));
  EXPECT_THAT(trace_of("%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n0\n-1\n"), unit_path(3));
  EXPECT_THAT(trace_of("%%MatrixMarket matrix array real general\n2 2\n0\n5\n5\n0\n"), near(0.1));
  const nlohmann::json with_zero = bound_of(general + "4 4 2\n1 2 1\n2 3 0\n", "--kappa 5 --anchor 1");
  EXPECT_EQ(with_zero["graph"]["edges"], 1);
  EXPECT_EQ(with_zero["graph"]["nodes"], 4);
  EXPECT_THAT(refusal_of(general + "2 3 1\n1 2 1\n"), HasSubstr("line 2: the matrix is 2 by 3"));
  EXPECT_THAT(refusal_of(general + "2 2 1\n0 1 1\n"), HasSubstr("line 3: the index 0"));
  EXPECT_THAT(refusal_of(general + "2 2 1\n1 2 1\n2 1 1\n"),
              HasSubstr("1 entries are declared, but the file has 2"));
}

TEST_F(Formats, Metis) {
  const nlohmann::json json = bound_of("% note\n5 2\n3\n\n1 4\n% note\n3\n\n");
  EXPECT_EQ(json["input"]["format"], "METIS");
  EXPECT_EQ(json["graph"]["nodes"], 5);
  EXPECT_EQ(json["graph"]["components"], 3);
  EXPECT_THAT(json["trace"]["value"].get<double>(), unit_path(3));
  EXPECT_THAT(trace_of("4 4\n2 4\n1 3\n2 4\n1 3\n"), near(15 / 12.0));
  EXPECT_THAT(trace_of("2 1 111 2\n7 8 9 2 5\n7 8 9 1 5\n"), near(0.1));
  EXPECT_THAT(trace_of("2 1 010\n7 2\n7 1\n"), near(0.5));
  EXPECT_THAT(refusal_of("4 3\n2\n1 3\n2 4\n"), HasSubstr("line 1: 3 edges are declared"));
  EXPECT_THAT(refusal_of("3 2 1\n2 5\n1 6 3 1\n2 1\n", "--format metis"), HasSubstr("both its ends"));
  EXPECT_THAT(refusal_of("3 2\n2\n1 x\n2\n", "--format metis"), HasSubstr("line 3"));
  EXPECT_EQ(bound_of("9 8\n2 5\n1 7\n")["input"]["format"], "edge list");
}

TEST_F(Formats, TheExtensionDoesNotDecide) {
  write("a.graph", sample("metis.graph"));
  write("b.graph", "EDGE2 0 1 1 0 0 5 0 5 14 0 0\n");
  EXPECT_EQ(run("bound a.graph --json").json()["input"]["format"], "METIS");
  EXPECT_EQ(run("bound b.graph --json").json()["input"]["format"], "TORO");
  EXPECT_THAT(run("bound a.graph --format gml").err, HasSubstr("must be one of"));
  EXPECT_THAT(run("bound a.graph --knn 2 --format metis").err, HasSubstr("need positions"));
  EXPECT_THAT(refusal_of("BZh91AY&SY"), HasSubstr("bzip2"));
}

TEST_F(Formats, ColmapIsOpenedReadOnly) {
  const std::string bytes = sample("unweighted_path_of_3_and_one.db");
  const nlohmann::json json = bound_of(bytes, "--anchor 'b b.jpg'");
  EXPECT_EQ(json["graph"], nlohmann::json::parse(
                               R"({"nodes":4,"edges":2,"components":2,"anchors":1,"unreachable_nodes":1})"));
  EXPECT_THAT(json["trace"]["value"].get<double>(), near(2));
  EXPECT_EQ(read("graph"), bytes);
  EXPECT_THAT(files(), testing::ElementsAre("graph"));
  EXPECT_THAT(shell("cat graph | syncbound bound -").err, HasSubstr("a file of its own"));
}

TEST_F(Formats, NumpyFaults) {
  const auto npy = [](std::string header, const std::string& data) {
    header.resize(117, ' ');
    return std::string("\x93NUMPY\x01\x00\x76\x00", 10) + header + "\n" + data;
  };
  const auto array = [&](const std::string& type, const std::string& shape, const std::string& data = "") {
    return npy("{'descr': '" + type + "', 'fortran_order': False, 'shape': " + shape + ", }", data);
  };
  const auto doubles = [](std::vector<double> values) {
    return std::string(reinterpret_cast<const char*>(values.data()), 8 * values.size());
  };
  EXPECT_THAT(
      trace_of(array("<f8", "(1, 4)", doubles({0, 1, 7, 0.25})), "--columns source,target,kappa,inlier"),
      near(0.5 / 3.964586056585));
  EXPECT_THAT(refusal_of(array("<f8", "(1, 4)", doubles({0, 1, 7, 0.25}))), HasSubstr("--columns"));
  EXPECT_THAT(refusal_of(array("<f8", "(1, 2)", doubles({0, 1.5}))),
              HasSubstr("edge 0 (from 0), the index 1.5"));
  EXPECT_THAT(refusal_of(array("<f8", "(1, 2)", doubles({0, 7e18}))), HasSubstr("save indices as integers"));
  EXPECT_THAT(refusal_of(array("<f8", "(1, 3)", doubles({0, 1, -1}))), HasSubstr("weight is -1"));
  EXPECT_THAT(refusal_of(array("<f8", "(2, 2)", doubles({0, 1, 1, 0}))), HasSubstr("could be a matrix"));
  EXPECT_THAT(refusal_of(array("|O", "(1, 2)")), HasSubstr("Python objects"));
  EXPECT_THAT(refusal_of(array("<i8", "(99999999999, 2)")), HasSubstr("more than the file holds"));
}

TEST_F(Formats, AbsurdInputIsRefusedUnderAMemoryCap) {
  const std::map<std::string, std::string> causes{
      {"printf '%%%%MatrixMarket matrix coordinate pattern general\\n1900000000 1900000000 1\\n1 2\\n'",
       "nodes with no edge"},
      {"printf '%%%%MatrixMarket matrix coordinate pattern general\\n9 9 99999999999999\\n1 2\\n'",
       "entries are declared"},
      {"printf '%%%%MatrixMarket matrix array real general\\n1900000000 1900000000\\n1\\n'",
       "entries are declared"},
      {"printf '99999999999 1\\n2\\n1\\n'", "line 2: this row has 1 field"},
      {"printf '1900000000 1\\n2\\n1\\n'", "nodes with no edge"},
      {"yes 1 | tr -d '\\n'", "longer than the limit"},
      {"cat /dev/zero", "longer than the limit"},
      {"yes '' | gzip", "compression bomb"},
      {"yes '1 2 3' | gzip", "compression bomb"}};
  for (const auto& [source, cause] : causes) {
    const Outcome outcome = shell(source + " | (ulimit -v 1000000; syncbound bound - --threads 2)");
    EXPECT_EQ(outcome.exit_code, 2) << source;
    EXPECT_THAT(outcome.err, HasSubstr(cause)) << source;
  }
  const Outcome endless = shell("yes '1 2 3' | (ulimit -v 1000000; syncbound bound - --threads 2)");
  EXPECT_EQ(endless.exit_code, 4);
  EXPECT_THAT(endless.err, AllOf(HasSubstr("needs about"), HasSubstr("lines of")));
}

TEST_F(Formats, TheFuzzTargetAcceptsEverySampleWithAnyByteChanged) {
  int runs = 0;
  for (const auto& entry : std::filesystem::directory_iterator(SYNCBOUND_TESTS_DIR "/samples")) {
    const std::string whole = sample(entry.path().filename());
    for (std::size_t offset = 0; offset < whole.size(); offset += 1 + whole.size() / 40) {
      std::string bytes = whole;
      bytes[offset] = "0-\n\"\xFF"[runs++ % 5];
      // It aborts if a reader accepts a malformed graph, and lets any other exception through.
      EXPECT_NO_THROW(
          LLVMFuzzerTestOneInput(reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size()));
    }
  }
  EXPECT_GT(runs, 500);
}

}  // namespace
}  // namespace syncbound::test
