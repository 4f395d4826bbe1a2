#include "model/generate/random_graph.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

using EdgeList = Workspace;

/// The trace of a single edge of this weight.
auto one_edge(double weight) { return near(0.5 / weight); }

TEST_F(EdgeList, HeadersNameTheColumns) {
  EXPECT_THAT(trace_of("a b 4\n"), one_edge(4));
  EXPECT_THAT(trace_of("Weight,TO,From\n4,a,b\n"), one_edge(4));
  EXPECT_THAT(trace_of("i j x y weight\n1 2 7 8 4\n"), one_edge(4));
  EXPECT_THAT(trace_of("source target inlier kappa\na b 0.25 7\n"), one_edge(3.964586056585));
  EXPECT_THAT(trace_of("# source target kappa\n0 1 7\n"), one_edge(19.46979923577));
  EXPECT_THAT(trace_of("source;target;sigma_deg\na;b;2\n"), one_edge(weight(3, {kappa_from_sigma_deg(2)})));
  EXPECT_THAT(trace_of("node1,node2,weight\na,b,4\n"), one_edge(4));
  EXPECT_THAT(trace_of("9 a b 7 x\n", "--columns -,source,target,kappa --dim 2"), one_edge(6.745174693855));
  EXPECT_THAT(bound_of("source,target,weight,colour\na,b,4,red\n")["input"]["notes"][0].get<std::string>(),
              HasSubstr("'colour' (ignored)"));
}

TEST_F(EdgeList, NoiseFlagsReplaceTheFiles) {
  constexpr std::string_view kOwnNoise = "source target kappa inlier\na b 400 0.5\n";
  EXPECT_THAT(trace_of(kOwnNoise, "--kappa 7"), one_edge(19.46979923577));
  EXPECT_THAT(trace_of(kOwnNoise, "--weight 3"), one_edge(3));
  EXPECT_THAT(trace_of(kOwnNoise, "--inlier 0.25"), one_edge(298.7184927508));
  EXPECT_THAT(trace_of(kOwnNoise, "--outlier-kappa 400"), one_edge(1198.499530369));
  EXPECT_THAT(bound_of("a b\n")["warnings"][0].get<std::string>(), HasSubstr("no physical scale"));
}

TEST_F(EdgeList, ADistanceIsNotAWeight) {
  for (const std::string name : {"distance", "Cost", "resistance"}) {
    const std::string text = "from,to," + name + "\na,b,4\n";
    EXPECT_THAT(refusal_of(text), HasSubstr("is not a weight"));
    EXPECT_THAT(trace_of(text, "--weight 2"), one_edge(2));
    EXPECT_THAT(trace_of(text, "--columns source,target,weight"), one_edge(4));
  }
}

TEST_F(EdgeList, Repeats) {
  EXPECT_THAT(trace_of("a b 2\nb a 2\n"), one_edge(2));
  EXPECT_THAT(trace_of("a b 2\nb a 3\n"), one_edge(5));
  EXPECT_THAT(trace_of("a b 2\na b 2\n"), one_edge(4));
  EXPECT_THAT(trace_of("a b 2\na b 2\nb a 2\nb a 3\n"), one_edge(7));
  EXPECT_THAT(trace_of("a b 2\nb a 2\n", "--repeats sum"), one_edge(4));
  EXPECT_THAT(trace_of("a b 2\nb a 3\n", "--repeats once"), one_edge(3));
  EXPECT_THAT(trace_of("a b 2\nb a 2\n", "--weight 10"), one_edge(10));
  EXPECT_THAT(trace_of("a b 2\nb a 3\n", "--weight 10"), one_edge(20));
}

TEST_F(EdgeList, SelfLoopsAndZerosAreSkippedAndCounted) {
  const nlohmann::json json = bound_of("a b 2\na a 5\nb c 0\n");
  EXPECT_THAT(json["trace"]["value"].get<double>(), one_edge(2));
  EXPECT_EQ(json["graph"]["nodes"], 3);
  EXPECT_EQ(json["graph"]["edges"], 1);
  EXPECT_THAT(json["input"]["notes"].dump(),
              testing::AllOf(HasSubstr("1 self-loop skipped"), HasSubstr("1 row of zero weight")));
}

TEST_F(EdgeList, FaultsNameTheLine) {
  for (const std::string value : {"-1", "nan", "inf", "1e999", "1.2.3", "abc", "0x10"}) {
    EXPECT_THAT(refusal_of("# c\n1 2 1\n\n2 3 " + value + "\n"),
                HasSubstr("graph, line 4: the weight is '" + value + "'"));
  }
  EXPECT_THAT(refusal_of(std::string(20000, '\n') + "source target\n1 2\n"), HasSubstr("too far down"));
  EXPECT_THAT(refusal_of("1 2 1\n2 3\n3 4 1\n"), HasSubstr("line 2: this row has 2 fields"));
  EXPECT_THAT(refusal_of("a b\nb c 1\nc d 1\n"), HasSubstr("line 1: this row has 2 fields"));
  EXPECT_THAT(refusal_of("i,j,kappa,inlier\n1,2,5,1.5\n"), HasSubstr("line 2: inlier is 1.5"));
  EXPECT_THAT(refusal_of("i,j,kappa\n1,2,1e13\n"), HasSubstr("line 2"));
  EXPECT_THAT(refusal_of("i,j,weight\n1,,2\n"), HasSubstr("line 2: a node's name is missing"));
  for (const char* empty : {"", "\n\n", "# nothing\n", "source,target\n"})
    EXPECT_THAT(refusal_of(empty), HasSubstr("no measurement"));
}

TEST_F(EdgeList, ALateFaultInALargeFileHasItsLine) {
  std::string text;
  constexpr int kRows = 1'500'000;
  for (int row = 0; row < kRows; ++row) text += "100000 200000 1\n";
  EXPECT_THAT(trace_of(text), one_edge(kRows));
  EXPECT_THAT(refusal_of(text + "1 2 x\n"), HasSubstr("line 1500001:"));
}

TEST_F(EdgeList, TheQuickWayReadsNumbersExactly) {
  generate::Random random(1);
  const auto digits = [&](int count) {
    std::string text(1, static_cast<char>('1' + random.below(9)));
    while (std::ssize(text) < count) text += static_cast<char>('0' + random.below(10));
    return text;
  };
  std::vector<std::string> names;
  std::vector<std::string> weights;
  std::string text = "source,target,weight\n";
  for (int row = 0; row < 2000; ++row) {
    names.push_back(digits(1 + row % 20));
    weights.push_back(digits(1 + random.below(9)) + (row % 7 == 0 ? "" : "." + digits(1 + random.below(10))));
    text += "0," + names.back() + "," + weights.back() + (row % 3 == 0 ? "\r\n" : "\n");
  }
  const Measurements graph = read_measurements(write("g", text));
  ASSERT_EQ(graph.weight.size(), weights.size());
  for (std::size_t row = 0; row < weights.size(); ++row) {
    EXPECT_EQ(graph.names.name(graph.target[row]), names[row]);
    EXPECT_EQ(graph.weight[row], std::stod(weights[row]));
  }
}

TEST_F(EdgeList, NamesAreKept) {
  bound_of(
      "7000000000000000001 7000000000000000002 1\n7000000000000000002 18446744073709551615 1\n007 7 1\n7 "
      "7000000000000000001 1\n",
      "--nodes n.csv");
  std::vector<std::string> names;
  for (const Record& row : read_csv("n.csv")) names.push_back(row.at("node"));
  EXPECT_THAT(names, testing::ElementsAre("7", "7000000000000000001", "7000000000000000002", "007",
                                          "18446744073709551615"));
}

TEST_F(EdgeList, AHeaderOutweighsDelimitersInNames) {
  EXPECT_THAT(trace_of("source,target,weight\na;1,b,2\nb,c;2,2\nc;2,d;3,2\n"), near(1.25));
}

}  // namespace
}  // namespace syncbound::test
