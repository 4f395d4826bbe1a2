#include "support/workspace.hpp"

// Files as people, spreadsheets and other tools really save them.
namespace syncbound::test {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;

using SavedFiles = Workspace;

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size())
    text.replace(at, from.size(), to);
  return text;
}

std::string utf16(const std::string& latin1, bool big_endian) {
  std::string bytes;
  for (const char c : latin1) bytes += big_endian ? "\0"s + c : c + "\0"s;
  return bytes;
}

/// The ways in which a clean comma-separated table with a header gets saved.
std::map<std::string, std::string> variants_of(const std::string& clean) {
  const std::string latin1 = replaced(clean, "ü", "\xFC");
  const std::size_t body = clean.find('\n') + 1;
  std::string header = clean.substr(0, body);
  for (char& c : header) c = static_cast<char>(std::toupper(c));
  std::string quoted = '"' + replaced(replaced(clean, ",", "\",\""), "\n", "\"\n\"");
  quoted.pop_back();
  return {{"byte-order mark", "\xEF\xBB\xBF" + clean},
          {"UTF-16 little-endian", "\xFF\xFE" + utf16(replaced(latin1, ",", "\t"), false)},
          {"UTF-16 big-endian", "\xFE\xFF" + utf16(latin1, true)},
          {"UTF-16 unmarked", utf16(latin1, false)},
          {"Latin-1", latin1},
          {"CRLF", replaced(clean, "\n", "\r\n")},
          {"CR", replaced(clean, "\n", "\r")},
          {"semicolons", replaced(replaced(clean, ",", ";"), ".", ",")},
          {"blanks", replaced(replaced(clean, ",", "  "), ".", ",")},
          {"declared", "sep=|\n" + replaced(clean, ",", "|")},
          {"quoted", quoted},
          {"padded", replaced(clean, ",", " , ")},
          {"empty rows", replaced(clean, "\n", "\n,,,\n\n")},
          {"empty columns", replaced(clean, "\n", ",,\n")},
          {"title", "Survey of the north site,,,\n\n" + clean},
          {"upper case", header + clean.substr(body)},
          {"no last line end", clean.substr(0, clean.size() - 1)}};
}

TEST_F(SavedFiles, EdgeLists) {
  const std::string clean = sample("links.csv");
  const double expected = trace_of(clean, "--anchor Zürich");
  for (const auto& [name, text] : variants_of(clean))
    EXPECT_EQ(trace_of(text, "--anchor Zürich"), expected) << name;
}

TEST_F(SavedFiles, Positions) {
  const double expected = trace_of(sample("sensors.csv"), "--knn 1 --anchor dock");
  for (const auto& [name, text] : variants_of(sample("sensors.csv")))
    EXPECT_EQ(trace_of(text, "--knn 1 --anchor dock"), expected) << name;
}

TEST_F(SavedFiles, AnchorAndPairFiles) {
  write("g", sample("links.csv"));
  const std::map<std::string, std::string> files{{"--anchors", "node\nZürich\nsouth\n"},
                                                 {"--soft-anchors", "node,kappa\nZürich,20.5\nsouth,3\n"},
                                                 {"--pairs", "source,target\nZürich,south\nwest,north\n"}};
  for (const auto& [flag, clean] : files) {
    const auto result_of = [&, &flag = flag](const std::string& text) {
      write("f", text);
      const Outcome outcome =
          run("bound g --json " + flag + " f" + (flag == "--pairs" ? " --pairs-out p.csv" : ""));
      return outcome.err + outcome.out + read("p.csv");
    };
    const std::string expected = result_of(clean);
    EXPECT_THAT(expected, testing::HasSubstr("\"mse\""));
    for (const auto& [name, text] : variants_of(clean))
      EXPECT_EQ(result_of(text), expected) << flag << " " << name;
  }
}

TEST_F(SavedFiles, Numbering) {
  for (const char* text :
       {"1 2\n2 3\n", "10 500\n500 99999999999\n", "-5 -4\n-4 0\n",
        "7000000000000000001 7000000000000000002\n7000000000000000002 7000000000000000003\n"}) {
    const nlohmann::json json = bound_of(text);
    EXPECT_EQ(json["graph"]["nodes"], 3);
    EXPECT_THAT(json["trace"]["value"].get<double>(), near(4 / 3.0));
  }
  EXPECT_THAT(refusal_of("7E+18,7.00001E+18\n"), HasSubstr("lost digits"));
  for (const char* text :
       {"1 2 1\n2.0 3 1\n", "1 2 1\n002 3 1\n", "a gate 1\nGate a 1\n", "a é 1\ne\u0301 a 1\n"}) {
    EXPECT_THAT(bound_of(text)["warnings"].dump(), HasSubstr("different nodes"));
  }
}

TEST_F(SavedFiles, SeveralComponents) {
  const nlohmann::json star = bound_of("0 1\n0 2\n0 3\n9 9\n");
  EXPECT_EQ(star["free_rotations"], 3);
  EXPECT_THAT(star["trace"]["value"].get<double>(), near(2.25));
  const nlohmann::json pairs = bound_of("0 1\n2 3\n");
  EXPECT_EQ(pairs["free_rotations"], 2);
  EXPECT_THAT(pairs["mse"]["value"].get<double>(), near(4.5));
}

TEST_F(SavedFiles, TheOrderOfLinesDoesNotMatter) {
  std::vector<std::string> lines{"b a 0.1\n", "a b 0.7\n", "c b 3\n", "10 c 2\n", "a b 0.2\n"};
  std::ranges::sort(lines);
  std::optional<double> expected;
  do {
    const std::string path = write("g", std::accumulate(lines.begin(), lines.end(), ""s));
    const double trace = Problem(read_measurements(path)).bound({.method = Method::estimate}).trace.value;
    EXPECT_EQ(trace, expected.value_or(trace));
    expected = trace;
  } while (std::ranges::next_permutation(lines).found);
}

TEST_F(SavedFiles, AFirstLineOfCounts) {
  const auto counts_of = [&](std::string_view text, const std::string& flags = "") {
    const nlohmann::json graph = bound_of(text, flags)["graph"];
    return std::pair<int, int>(graph["nodes"], graph["edges"]);
  };
  EXPECT_EQ(counts_of("4 5\n0 1\n2 3\n1 2\n0 3\n0 2\n"), std::pair(4, 5));
  EXPECT_EQ(counts_of("4 3\n0 1\n1 2\n2 3\n"), std::pair(4, 3));
  EXPECT_EQ(counts_of("4 3\n0 1\n1 2\n2 3\n", "--columns source,target"), std::pair(5, 4));
  EXPECT_EQ(counts_of("5 2\n1 2 0.5\n2 3 0.5\n"), std::pair(5, 2));
  EXPECT_EQ(counts_of("3 3 2\n1 2 5\n2 3 5\n"), std::pair(3, 2));
  EXPECT_EQ(counts_of("2 3\n1 2\n3 4\n4 5\n"), std::pair(5, 4));
  EXPECT_THAT(refusal_of("4 3\n3 2\n2 1\n1 0\n"), HasSubstr("could be an edge, or the counts"));
  EXPECT_THAT(refusal_of("9 7\n1 2 0.5\n2 3 0.5\n"), HasSubstr("promises 7 edges and the file has 2"));
}

TEST_F(SavedFiles, AmbiguousNumbersAreNotGuessed) {
  EXPECT_THAT(refusal_of("a\tb\t1,250\n"), HasSubstr("'1,250' could be a decimal or thousands"));
  EXPECT_THAT(trace_of("a\tb\t1,250\n", "--decimal-comma"), near(0.4));
  EXPECT_THAT(trace_of("a;b;1,250\n"), near(0.4));
  EXPECT_THAT(refusal_of("a;b;1.250\nb;c;0,5\n"), HasSubstr("both commas and points"));
  EXPECT_THAT(refusal_of("source,target,weight\na,b,1,5\n"), HasSubstr("line 2: this row has 4 fields"));
  EXPECT_THAT(refusal_of("one,two,three\n1,2,3\n"), HasSubstr("--columns"));
}

TEST_F(SavedFiles, NamesStayTextInEveryOutput) {
  bound_of("source,target\n\"a, \"\"b\"\"\",=1+1\n=1+1,-7\n-7,@x\n@x,New York\n",
           "--nodes n.csv --edges e.csv");
  for (const char* field : {"\n\"a, \"\"b\"\"\",", "\n\"'=1+1\",", "\n-7,", "\n\"'@x\",", "\nNew York,"})
    EXPECT_THAT(read("n.csv"), HasSubstr(field));
  EXPECT_THAT(read("e.csv"), HasSubstr("\n-7,\"'=1+1\","));
  write("g", "a\x1B[2J b 1\n");
  EXPECT_THAT(run("bound g").out, HasSubstr("a?[2J"));
}

}  // namespace
}  // namespace syncbound::test
