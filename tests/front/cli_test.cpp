#include "model/generate/families.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::UnorderedElementsAre;

using Cli = Workspace;

constexpr std::string_view kChain = "source,target,weight\na,b,100\nb,c,50\nx,y,10\n";

TEST_F(Cli, Weight) {
  EXPECT_THAT(run("weight --dim 3 --kappa 7 --inlier 0.25 --json").json()["weight"].get<double>(),
              near(3.964586056585));
  const double kappa = 0.5 / std::pow(2 * M_PI / 180, 2);
  EXPECT_THAT(run("weight --sigma-deg 2 --json").json()["weight"].get<double>(), near(weight(3, {kappa})));
  EXPECT_THAT(run("weight --kappa 7").out, HasSubstr("19.4697992358"));
}

TEST_F(Cli, BadUsageExitsWith2AndNamesTheCause) {
  write("g", kChain);
  const std::map<std::string, std::string> causes{
      {"", "command is missing"},
      {"weight", "--kappa"},
      {"weight --kappa abc", "'abc'"},
      {"weight --kappa 1 --dim 40", "from 2 to 32"},
      {"bound", "GRAPH"},
      {"bound absent", "absent: cannot open"},
      {"bound .", "directory"},
      {"bound g --what", "--what"},
      {"bound g --kappa 1 --weight 2", "give one"},
      {"bound g --inlier 0.5", "--kappa"},
      {"bound g --anchor q", "anchor 'q' is not a node"},
      {"bound g --anchor a --no-anchors", "contradicts"},
      {"bound g --anchor x --largest-component", "no anchor is in the largest"},
      {"bound g --tol 0", "--tol is 0"},
      {"bound g --seed -1", "whole number"},
      {"bound g --threads 99999", "threads"},
      {"bound g --device tpu", "cuda:K"},
      {"bound g --pairs g", "--pairs-out"},
      {"bound g --nodes no/such.csv", "cannot write"}};
  for (const auto& [arguments, cause] : causes) {
    const Outcome outcome = run(arguments);
    EXPECT_EQ(outcome.exit_code, 2) << arguments;
    EXPECT_THAT(outcome.err, HasSubstr(cause));
    EXPECT_EQ(outcome.out, "");
  }
  EXPECT_EQ(run("bound --help").exit_code, 0);
  EXPECT_THAT(run("--version").out, HasSubstr(version()));
}

TEST_F(Cli, JsonHasTheFixedKeys) {
  const nlohmann::json json = bound_of(kChain, "--anchor a --seed 9");
  EXPECT_EQ(json["schema"], 1);
  EXPECT_EQ(json["graph"], nlohmann::json::parse(
                               R"({"nodes":5,"edges":3,"components":2,"anchors":1,"unreachable_nodes":2})"));
  EXPECT_EQ(json["free_rotations"], 2);
  EXPECT_THAT(json["mse"]["value"].get<double>(), near(9 * (0.01 + 0.03) / 2));
  EXPECT_THAT(json["mse_curved"]["value"].get<double>(), near(9 * (0.04 - (0.0001 + 0.0009) / 2) / 2));
  EXPECT_THAT(json["rms_angle_deg"].get<double>(), near(0.3 * 180 / M_PI));
  EXPECT_THAT(json["snr"].get<double>(), near((2 * M_PI * M_PI / 3 + 4) / 0.18));
  EXPECT_EQ(json["regime"], "valid");
  EXPECT_EQ(json["method"], "exact");
  EXPECT_EQ(json["device"], "cpu");
  EXPECT_EQ(json["converged"], true);
  EXPECT_THAT(json["warnings"][0].get<std::string>(), HasSubstr("2 components"));
  EXPECT_EQ(json["run"]["seed"], 9);
  EXPECT_TRUE(bound_of(kChain, "--dim 4")["mse_curved"].is_null());
  EXPECT_EQ(bound_of(kChain)["free_rotations"], 3);
  EXPECT_EQ(bound_of(kChain, "--largest-component")["graph"]["nodes"], 3);
  EXPECT_EQ(bound_of("a b 1\n")["regime"], "marginal");
}

TEST_F(Cli, TheSummaryGivesDegreesTrustAndWorstNodes) {
  write("g", kChain);
  const Outcome outcome = run("bound - --anchor a <g");
  EXPECT_THAT(outcome.out, AllOf(HasSubstr("17.19° RMS"), HasSubstr("some nodes are measured too weakly"),
                                 HasSubstr("c (21.1°), b (12.2°)"), HasSubstr("exact on cpu")));
  EXPECT_THAT(outcome.err, testing::StartsWith("warning: "));
  EXPECT_THAT(run("bound g --anchor a --largest-component").out, HasSubstr("can be trusted"));
  EXPECT_THAT(run("bound g --weight 0.01").out, HasSubstr("Disregard"));

  Measurements graph = generate::grid(60);
  graph.source.push_back(100);
  graph.target.push_back(3600);
  graph.weight.assign(graph.source.size(), 100);
  graph.weight.back() = 5;
  write_graph("g", graph);
  EXPECT_THAT(run("bound g --method estimate").out, HasSubstr("Worst nodes  3600 ("));
}

TEST_F(Cli, NodesPairsAndEdges) {
  write("g", kChain);
  write("p", "a c\nc x\nx y\nb b\n");
  ASSERT_EQ(run("bound g --anchor a --nodes n.csv --edges e.csv --pairs p --pairs-out p.csv").exit_code, 0);
  EXPECT_EQ(
      read("n.csv"),
      "node,mse,half_width,mse_curved,rms_angle_deg,anchor\na,0,0,0,0,1\nb,0.09,0,0.08955,12.15427027,0\n"
      "c,0.27,0,0.26595,21.05181363,0\nx,inf,0,inf,inf,0\ny,inf,0,inf,inf,0\n");
  EXPECT_THAT(read("p.csv"),
              testing::StartsWith("source,target,mse,half_width,mse_curved,rms_angle_deg,commute_time\n"
                                  "a,c,0.27,0,0.26595,21.05181363,9\nc,x,inf,0,inf,inf,inf\nx,y,0.9,"));
  EXPECT_EQ(read_csv("p.csv").at(3).at("mse"), "0");
  ASSERT_EQ(read_csv("e.csv").size(), 3);
  for (const Record& edge : read_csv("e.csv")) EXPECT_EQ(edge.at("leverage"), "1");
}

TEST_F(Cli, AnchorFiles) {
  write("anchors", "a\ny\n");
  EXPECT_THAT(trace_of(kChain, "--anchors anchors"), near(0.14));
  EXPECT_THAT(trace_of(kChain, "--anchors anchors --anchor c"), near(0.1 + 1 / 150.0));
  write("soft", "a 7\n");
  EXPECT_THAT(trace_of(kChain, "--soft-anchors soft"), near(0.04 + 3 / 19.46979923577));
  EXPECT_EQ(bound_of(kChain, "--soft-anchors soft")["free_rotations"], 3);
  write("anchors", "a\nq\n");
  EXPECT_THAT(refusal_of(kChain, "--anchors anchors"), HasSubstr("anchors, line 2: 'q' is not a node"));
  write("anchors", "# none\n");
  EXPECT_THAT(refusal_of(kChain, "--anchors anchors"), HasSubstr("names no node"));
}

TEST_F(Cli, OutputsAreWholeAndNeverReplaceAnInput) {
  write("g", kChain);
  write("old.csv", "old");
  write("p", "a nobody\n");
  ASSERT_EQ(shell("ln -s g link && ln g hard").exit_code, 0);
  for (const char* flags :
       {"g --nodes g", "g --nodes ./link", "g --edges hard", "- --nodes g <g", "g --nodes x --edges ./x",
        "g --nodes old.csv --pairs p --pairs-out q.csv", "g --nodes old.csv --edges /dev/full"}) {
    EXPECT_EQ(run(std::string("bound ") + flags).exit_code, 2) << flags;
  }
  EXPECT_EQ(read("g"), kChain);
  EXPECT_EQ(read("old.csv"), "old");
  EXPECT_THAT(files(), UnorderedElementsAre("g", "old.csv", "p", "link", "hard"));
}

TEST_F(Cli, ExitCodesForAStallAndForMemory) {
  write_graph("g", generate::grid(100));
  const Outcome stalled = run("bound g --method estimate --max-iterations 1 --json");
  EXPECT_EQ(stalled.exit_code, 3);
  EXPECT_EQ(stalled.json()["converged"], false);
  EXPECT_THAT(stalled.err, testing::ContainsRegex("It got to [0-9.]+%"));
  write_graph("dense", generate::expander(10000, 1));
  const Outcome refused = run("bound dense --method exact --max-memory 0.03");
  EXPECT_EQ(refused.exit_code, 4);
  EXPECT_THAT(refused.err, HasSubstr("the exact method needs about"));
}

TEST_F(Cli, TheSeedAloneDecidesTheDigits) {
  write_graph("g", generate::grid(100));
  const std::string command = "bound g --method estimate --device cpu --json ";
  EXPECT_EQ(run(command + "--threads 1").out, run(command + "--threads 4").out);
  EXPECT_NE(run(command).value("mse"), run(command + "--seed 2").value("mse"));
}

TEST_F(Cli, ProgressShowsOnATerminalAlone) {
  write("g", "a b 100\n");
  // The input arrives late, so that the bar is due when the first stage reports.
  const auto on_terminal = [&](const std::string& flags) {
    return shell("script -qec '(sleep 1; cat g) | syncbound bound - " + flags + "' /dev/null").out;
  };
  EXPECT_THAT(on_terminal(""), HasSubstr("reading        ["));
  EXPECT_THAT(on_terminal("--quiet"),
              AllOf(HasSubstr("Best achievable"), testing::Not(HasSubstr("reading"))));
  EXPECT_EQ(shell("(sleep 0.3; cat g) | syncbound bound -").err, "");
}

}  // namespace
}  // namespace syncbound::test
