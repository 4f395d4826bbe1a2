#include <fmt/core.h>

#include "io/text/lines.hpp"
#include "model/generate/random_graph.hpp"
#include "support/ranks.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

/// Edges in no order, among so few nodes that the nodes' bounds are known exactly, and with many repeats.
std::string crowded_rows(int count, std::uint64_t seed) {
  generate::Random random(seed);
  std::string text;
  for (int row = 0; row < count; ++row)
    text += fmt::format("{},{},{}\n", random.below(12), random.below(12), 100 * random.below(4));
  return text;
}

template <class T>
std::string npy_of(const std::vector<T>& values, const std::string& description) {
  const std::string header = "{" + description + "}\n";
  return std::string("\x93NUMPY\x01\0", 8) + static_cast<char>(header.size()) + '\0' + header +
         std::string(reinterpret_cast<const char*>(values.data()), sizeof(T) * values.size());
}

class PartitionedFiles : public Partition {
 protected:
  /// A tolerance this tight makes every mode of a small graph known, so that one row more or less shows.
  nlohmann::json expect_same(int ranks, const std::string& arguments, const nlohmann::json& exact) {
    SCOPED_TRACE(arguments);
    nlohmann::json found = bound_on(ranks, arguments + " --tol 1e-6");
    EXPECT_EQ(found["graph"], exact["graph"]);
    EXPECT_THAT(found["mse"]["value"].get<double>(), near(exact["mse"]["value"], 2e-6));
    return found;
  }

  void expect_read_alike(int ranks, const std::string& content, const std::string& flags = "") {
    SCOPED_TRACE(content.substr(0, 40));
    write("g", content);
    const nlohmann::json exact = exact_bound("g " + flags);
    const nlohmann::json found = expect_same(ranks, "g " + flags, exact);
    EXPECT_EQ(found["input"], exact["input"]);
    const auto of_input = [](std::vector<std::string> warnings) {
      std::erase_if(warnings, [](const std::string& text) { return text.starts_with("some nodes"); });
      return warnings;
    };
    EXPECT_EQ(of_input(found["warnings"]), of_input(exact["warnings"]));
  }
};

TEST_F(PartitionedFiles, RepeatsAreMergedAcrossRanks) {
  for (const char* flags :
       {"", "--repeats sum", "--repeats once", "--kappa 70", "--columns source,target,kappa"})
    expect_read_alike(3, crowded_rows(400, 1), flags);
}

TEST_F(PartitionedFiles, WhatOnlyAllRowsTellIsJudgedAsInOneProcess) {
  for (const char* content :
       {"6 4\n1 2\n2 3\n3 4\n4 1\n", "7 9\n1 2\n2 7\n3 9\n9 1\n", "0,1,2\n5,6,1.5\n6,7,2.5\n7,5,3.5\n",
        "0,1,2\n1,6,1\n6,7,2\n7,0,3\n", "a b 1,234\nb c 2\nc d 3\nd a 0,5\n",
        "7 gate 1\n8 7 2\nx 8 2\nx 7.0 5\n", "Gate a 1\na b 2\nb c 2\nc gate 5",
        "\xEF\xBB\xBFSurvey\r\nfrom;to;kappa\r\na;b;10\r\n\r\nb;c;20\r\nTotal;;30\r\n"})
    expect_read_alike(4, content);
  expect_read_alike(3, sample("links_utf16.csv"));
  write("g", "a b 1,234\nb c 2\nc d 3\nd a 0.5\n");
  expect_failure(command(4, "g"), "both commas and points");
}

TEST_F(PartitionedFiles, ArraysAreSharedInEveryOrder) {
  for (const char* name : {"edges_fortran.npy", "edges_named.npy", "edges_strings.npy"})
    expect_read_alike(4, sample(name));
  const std::vector<std::int64_t> values{-5, 1, 2, 3, 1, 1, 2, 3, 1LL << 62, -5, 7, 2, 9, 4, 6};
  for (const char* shape : {"False, 'shape': (5, 3)", "False, 'shape': (3, 5)", "True, 'shape': (5, 3)"}) {
    const bool by_rows = shape == std::string("False, 'shape': (5, 3)");
    expect_read_alike(
        3, npy_of(by_rows ? std::vector<std::int64_t>{0, 1, 5, 1, 2, 6, 2, 3, 7, 3, 0, 8, 0, 2, 9} : values,
                  std::string("'descr': '<i8', 'fortran_order': ") + shape));
  }
}

TEST_F(PartitionedFiles, ShardsAreOneTable) {
  const std::string header = "source,target,kappa\n";
  const std::array parts{crowded_rows(30000, 1), crowded_rows(5, 2), crowded_rows(700, 3)};
  write("whole", header + parts[0] + parts[1] + parts[2]);
  const nlohmann::json exact = exact_bound("whole --repeats sum");
  shell("mkdir in");
  write("in/0", "");
  write("in/1", header + parts[0]);
  // As split leaves it, with no header.
  write("in/2", parts[1]);
  write("in/3 of 3", "# again\n" + header + parts[2]);
  write("in/list", "# shards\r\n0\r\n1.gz\r\n2\r\n\r\n3 of 3.gz\r\n");
  ASSERT_EQ(shell("gzip in/1 in/3*; gzip -k whole").exit_code, 0);
  EXPECT_THAT(expect_same(3, "in/[0-9]* --repeats sum", exact)["input"].dump(), HasSubstr("4 shards"));
  expect_same(2, "in/list --repeats sum", exact);
  expect_same(4, "whole.gz --repeats sum", exact);

  write("weights", "source,target,weight\n1,2,3\n");
  expect_failure(command(2, "whole weights"),
                 "weights: it has the columns, between commas: source, target, weight");
  write("list", "whole\nabsent\n");
  expect_failure(command(2, "list"),
                 "list, line 2: this is read as a list of shards, and there is no file absent");
}

TEST_F(PartitionedFiles, ABadRowIsNamedByItsFileAndLine) {
  write("good", crowded_rows(10, 1));
  write("g", "\xEF\xBB\xBFsource,target,weight\n" + crowded_rows(70000, 1) + "3,4,-1\n" +
                 crowded_rows(20000, 2) + "5\n");
  shell("gzip -k g");
  for (const int ranks : {1, 4})
    expect_failure(command(ranks, "g --nodes n"), "g, line 70002: the weight is '-1'");
  write("h", crowded_rows(70000, 1) + "3,4,x\n");
  shell("gzip h");
  expect_failure(command(3, "good h.gz --nodes n"), "h.gz, line 70001: the weight is 'x'");
  write("a", npy_of<double>({0, 1, 1, 1, 2, 1, 2, 3, 1, 3, 4, 1, 4, 5, -2},
                            "'descr': '<f8', 'fortran_order': False, 'shape': (5, 3)"));
  expect_failure(command(3, "a"), "a: in edge 4 (from 0)");
}

using FileShares = Workspace;

TEST_F(FileShares, EveryLineIsInOneShareAndKeepsItsNumber) {
  generate::Random random(1);
  for (int trial = 0; trial < 60; ++trial) {
    std::string text;
    const Node lines = 1 + random.below(trial % 10 == 0 ? 50000 : 12);
    for (Node line = 1; line <= lines; ++line)
      text += std::to_string(line) + std::string(random.below(trial % 2 == 0 ? 20 : 1), ' ') + "\n";
    if (trial % 3 == 0) text.pop_back();
    const std::string path = write("g", (trial % 4 == 0 ? "\xEF\xBB\xBF" : "") + text);
    const int shares = 1 + random.below(trial % 10 == 0 ? 4 : 30);
    Node seen = 0;
    for (int index = 0; index < shares; ++index) {
      Input input(path);
      const std::int64_t first = input.keep_lines({1.0 * index / shares, 1.0 * (index + 1) / shares}, 1);
      const Node before = seen;
      read_lines(input, [&](std::int64_t /*number*/, std::string_view line) {
        ASSERT_EQ(std::stoi(std::string(line)), ++seen);
      });
      if (seen == before) continue;
      const auto fail_at_first = [&] {
        try {
          input.fail(first, "bad");
        } catch (const FaultInShare& fault) {
          fault.report();
        }
      };
      EXPECT_THAT(error_of(fail_at_first), HasSubstr(fmt::format("line {}:", before + 1)));
    }
    EXPECT_EQ(seen, lines);
  }
}

}  // namespace
}  // namespace syncbound::test
