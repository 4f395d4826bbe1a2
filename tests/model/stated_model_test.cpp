#include <fmt/core.h>

#include <numbers>

#include "model/generate/families.hpp"
#include "support/workspace.hpp"
#include "syncbound/syncbound.h"

// What a verdict says it assumed, and the noise that a user can state.
namespace syncbound::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

constexpr double kRadians = std::numbers::pi / 180;
constexpr std::string_view kPoses =
    "EDGE_SE2 0 1 1 0 0.1 50 0 0 50 0 4000\nEDGE_SE2 1 2 1 0 0.21 50 0 0 50 0 4000\n"
    "EDGE_SE2 2 3 1 0 0.1 50 0 0 50 0 4000\nEDGE_SE2 0 2 1 0 0.3 50 0 0 50 0 4000\n"
    "EDGE_SE2 1 3 1 0 0.32 50 0 0 50 0 4000\n";

class StatedModel : public Workspace {
 protected:
  std::vector<std::string> assumptions_of(std::string_view content, const std::string& flags = "") {
    return bound_of(content, flags)["assumptions"];
  }
  double mse_of(std::string_view content, const std::string& flags) {
    return bound_of(content, flags)["mse"]["value"];
  }
};

TEST_F(StatedModel, EveryCommandNamesTheModelInItsHeadline) {
  write("g.g2o", kPoses);
  for (const std::string command : {"bound", "fit", "embed", "simulate --trials 4", "plan anchors",
                                    "plan edges --keep 4", "plan inliers --target-mse 0.1"}) {
    const std::string summary = run(command + " g.g2o").out;
    const std::size_t second_end = summary.find('\n', summary.find('\n') + 1);
    EXPECT_THAT(summary.substr(0, second_end), HasSubstr("from the rotation measurements alone")) << command;
    EXPECT_THAT(summary, Not(HasSubstr("The bound can be trusted"))) << command;
    const nlohmann::json json = run(command + " g.g2o --json").json();
    EXPECT_EQ(json["assumptions"][0], "rotations_alone") << command;
    EXPECT_THAT(json["assumed"].get<std::string>(),
                testing::StartsWith("from the rotation measurements alone"));
  }
  run("bound g.g2o --report page.html");
  EXPECT_THAT(read("page.html"), AllOf(HasSubstr("rotation measurements alone, at the declared noise"),
                                       HasSubstr("translations")));
}

TEST_F(StatedModel, EachFormatAssumesWhatItMustAndAFlagTakesItsPlace) {
  EXPECT_THAT(assumptions_of("a b 400\nb c 400\n"), IsEmpty());
  EXPECT_THAT(run("bound " + write("g", "a b 400\n")).out,
              HasSubstr("global alignment.\nThe bound can be trusted"));
  EXPECT_THAT(assumptions_of(kPoses), ElementsAre("rotations_alone", "declared_noise"));
  EXPECT_THAT(assumptions_of(kPoses, "--kappa 9"), ElementsAre("rotations_alone"));
  EXPECT_THAT(assumptions_of(sample("lower.mtx")), ElementsAre("information_weights"));
  EXPECT_THAT(assumptions_of(sample("lower.mtx"), "--kappa 9"), IsEmpty());
  EXPECT_THAT(assumptions_of(sample("EGs.txt"), "--kappa 9"),
              ElementsAre("rotations_alone", "no_outliers", "independent_pairs"));
  EXPECT_THAT(assumptions_of(sample("EGs.txt"), "--kappa 9 --inlier 0.9 --node-sigma-deg 0"),
              ElementsAre("rotations_alone"));
  EXPECT_THAT(assumptions_of(sample("sensors.csv"), "--knn 2 --kappa 9"), ElementsAre("equal_links"));
  EXPECT_THAT(assumptions_of(sample("sensors.csv"), "--knn 2 --kappa 9 --sigma-slope 0"), IsEmpty());
  EXPECT_THAT(assumptions_of(sample("particles.star"), "--knn 2 --kappa 9 --dim 3"),
              Contains("whole_rotations"));
  EXPECT_THAT(assumptions_of("source,target,tx,ty,tz,kappa\na,b,1,0,0,9\n"), ElementsAre("rotations_alone"));
}

TEST_F(StatedModel, ParticlesHaveACaveatUntilTheirOwnNoiseIsStated) {
  const std::string flags = "--knn 2 --kappa 900";
  write("p.star", sample("particles.star"));
  EXPECT_THAT(bound_of(read("p.star"), flags)["caveats"], ElementsAre("shared_noise"));
  EXPECT_THAT(run("plan anchors p.star --json " + flags).json()["caveats"], ElementsAre("shared_noise"));
  EXPECT_THAT(run("bound p.star " + flags).out,
              AllOf(HasSubstr("if the errors of different pairs are independent"),
                    HasSubstr("--node-sigma-deg"), Not(HasSubstr("can be trusted"))));
  EXPECT_THAT(bound_of(read("p.star"), flags + " --node-sigma-deg 0")["caveats"], IsEmpty());
}

TEST_F(StatedModel, ANodesOwnErrorAddsToEveryFigureButTheAnchors) {
  for (const int dim : {2, 3, 5}) {
    Measurements graph = generate::cycle(6);
    graph.dim = dim;
    graph.anchors = {0, 1};
    const double own = dim * (dim - 1) * std::pow(2 * kRadians, 2);
    Problem plain(graph, {.kappa = 500});
    Problem noisy(graph, {.kappa = 500, .node_sigma_deg = 2});
    const Bound before = plain.bound({.nodes = true, .edges = true});
    const Bound after = noisy.bound({.nodes = true, .edges = true, .worst_nodes = 2});
    EXPECT_THAT(after.mse.value - before.mse.value, near(own));
    EXPECT_EQ(after.trace.value, before.trace.value);
    EXPECT_EQ(after.nodes[0].mse, 0);
    EXPECT_THAT(after.nodes[3].mse - before.nodes[3].mse, near(own));
    EXPECT_THAT(after.worst_nodes[0].mse, near(after.nodes[3].mse));
    EXPECT_THAT(after.edges.back().mse - before.edges.back().mse, near(2 * own));
    EXPECT_EQ(after.edges.back().leverage, before.edges.back().leverage);
    const std::vector<NodePair> pairs{{0, 1}, {3, 3}, {0, 3}, {2, 4}};
    for (const auto& [k, ends] : {std::pair{0, 0}, {1, 0}, {2, 1}, {3, 2}})
      EXPECT_NEAR(noisy.pairs(pairs).pairs[k].mse - plain.pairs(pairs).pairs[k].mse, ends * own, 1e-12);
    EXPECT_THAT(plan_anchors(noisy, 1).steps[0].mse.value - plan_anchors(plain, 1).steps[0].mse.value,
                near(own));
  }
  EXPECT_THAT(refusal_of("a b\n", "--node-sigma-deg 1"), HasSubstr("needs the noise"));
}

TEST_F(StatedModel, NodesThatCarryTheirOwnErrorsReachThatBound) {
  for (const int dim : {2, 3}) {
    for (const bool is_anchored : {false, true}) {
      Measurements graph = generate::complete(12);
      graph.dim = dim;
      if (is_anchored) graph.anchors = {0, 1};
      const Simulation result = simulate(graph, {.kappa = 400, .node_sigma_deg = 2}, {.trials = 400});
      EXPECT_NEAR(result.empirical_mse.value, result.bound.mse.value, 2 * result.empirical_mse.half_width);
      EXPECT_GT(result.empirical_mse.value, 5 * Problem(graph, {.kappa = 400}).bound().mse.value);
    }
  }
}

TEST_F(StatedModel, PlansMeetTheirFiguresWithTheStatedNoise) {
  write("g.g2o", kPoses);
  for (const std::string flags :
       {"--node-sigma-deg 1", "--protect odometry --kappa 2000", "--node-sigma-deg 1 --kappa 900"}) {
    const double target = 1.2 * mse_of(kPoses, flags);
    const double inlier = run(fmt::format("plan inliers g.g2o --json --target-mse {} {}", target, flags))
                              .json()["inlier_exact"];
    EXPECT_THAT(mse_of(kPoses, fmt::format("{} --inlier {}", flags, inlier)), near(target, 1e-6)) << flags;
  }
  const auto limit = [&](const std::string& flags) {
    return run("plan edges g.g2o --keep 4 --json " + flags).json()["mse_limit"].get<double>();
  };
  EXPECT_THAT(limit("--node-sigma-deg 1") - limit(""), near(2 * kRadians * kRadians, 1e-6));
}

TEST_F(StatedModel, NoiseGrowsWithALinksLength) {
  const auto chain = [&](double first, double second) {
    return mse_of(fmt::format("source,target,sigma_deg\n0,1,{}\n1,2,{}\n", std::hypot(2, first / 2),
                              std::hypot(2, second / 2)),
                  "--dim 2");
  };
  const std::string flags = "--knn 1 --sigma-deg 2 --sigma-slope 0.5 --dim 2";
  EXPECT_THAT(mse_of("x,y\n0,0\n3,4\n3,11\n", flags), near(chain(5, 7)));
  EXPECT_THAT(mse_of("latitude,longitude\n0,0\n0.1,0\n0.3,0\n", flags),
              near(chain(11.11950802, 22.23901605), 1e-8));
  // Under C4, the last view is 20 degrees from the second.
  const std::string views = "data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n5 90\n15 90\n125 90\n";
  EXPECT_THAT(mse_of(views, flags + " --symmetry C4"), near(chain(10, 20)));
  EXPECT_THAT(refusal_of("a b\n", "--kappa 9 --sigma-slope 1"), HasSubstr("positions or views"));
  EXPECT_THAT(refusal_of("x,y\n0,0\n1,1\n", "--knn 1 --weight 9 --sigma-slope 1"), HasSubstr("--sigma-deg"));

  write("p.csv", "x,y\n0,0\n3,4\n3,11\n");
  const Outcome plan = run("plan edges p.csv --add 1 --candidate-knn 2 --out o.csv --json " + flags);
  EXPECT_THAT(plan.value("mse"),
              near(mse_of("x,y\n0,0\n3,4\n3,11\n", "--knn 2 --sigma-deg 2 --sigma-slope 0.5 --dim 2")));
  EXPECT_THAT(run("bound o.csv --dim 2 --json").value("mse"), near(plan.value("mse"), 1e-8));
}

TEST_F(StatedModel, ProtectedPairsAreNeverOutliers) {
  const double expected = mse_of("source,target,kappa,inlier\n0,4,50,1\n9,4,50,1\n0,9,50,0.6\n", "");
  const std::string graph = "0 4\n9 4\n0 9\n";
  write("pairs", "4 0\n4 9\n");
  for (const char* pairs : {"odometry", "pairs"})
    EXPECT_THAT(mse_of(graph, fmt::format("--kappa 50 --inlier 0.6 --protect {}", pairs)), near(expected));
  EXPECT_EQ(bound_of(graph, "--kappa 50 --inlier 0.6 --protect odometry")["stranded_share"], 0);
  const std::string known = "source,target,kappa,is_known_inlier\n0,4,50,1\n9,4,50,True\n0,9,50,0\n";
  EXPECT_THAT(mse_of(known, "--inlier 0.6"), near(expected));
  EXPECT_THAT(mse_of(known, "--inlier 0.6 --protect none"), near(mse_of(graph, "--kappa 50 --inlier 0.6")));
  // The file's own values say that the second row is no mirror of the first, and that the fourth is one.
  EXPECT_THAT(mse_of("0 1 5\n1 0 6\n1 2 7\n2 1 7\n", "--kappa 50 --inlier 0.6 --protect odometry"),
              near(mse_of("0 1\n0 1\n1 2\n", "--kappa 50")));

  write_graph("path", generate::path(8));
  const nlohmann::json trials =
      run("simulate path --kappa 500 --inlier 0.3 --protect odometry --trials 300 --json").json();
  EXPECT_NEAR(trials["empirical_mse"]["value"], trials["mse"]["value"],
              2 * trials["empirical_mse"]["half_width"].get<double>());
}

TEST_F(StatedModel, OdometryFollowsEachRobotsPosesAcrossGaps) {
  const Measurements graph = read_measurements(write(
      "g", "robot_src,pose_src,robot_dst,pose_dst\n0,2,0,10\n0,30,0,10\n0,2,0,30\n0,30,1,31\n1,31,1,35\n"));
  std::vector<std::string> links;
  for (const NodePair pair : odometry_pairs(graph))
    links.push_back(graph.names.name(pair.source) + " " + graph.names.name(pair.target));
  EXPECT_THAT(links, ElementsAre("0:2 0:10", "0:30 0:10", "1:31 1:35"));
}

TEST_F(StatedModel, CStatesTheSameNoise) {
  const std::string first = write("a.csv", "x,y\n0,0\n3,4\n");
  const std::string second = write("b.csv", "x,y\n3,11\n9,9\n");
  const std::array paths{first.c_str(), second.c_str()};
  syncbound_options options;
  syncbound_options_init(&options, sizeof options);
  options.knn = 2;
  options.kappa = 400;
  options.inlier = 0.8;
  options.sigma_slope = 0.5;
  options.node_sigma_deg = 1;
  syncbound_graph* graph = nullptr;
  syncbound_problem* problem = nullptr;
  syncbound_summary summary{.struct_size = sizeof summary};
  ASSERT_EQ(syncbound_graph_read_files(2, paths.data(), &options, &graph), SYNCBOUND_OK);
  EXPECT_EQ(syncbound_graph_protect_odometry(graph), SYNCBOUND_OK);
  const std::int32_t outside = 4;
  EXPECT_EQ(syncbound_graph_protect(graph, 1, &outside, &outside), SYNCBOUND_BAD_INPUT);
  EXPECT_EQ(syncbound_problem_create(graph, &options, &problem), SYNCBOUND_OK);
  EXPECT_EQ(syncbound_problem_bound(problem, &options, &summary, nullptr, nullptr), SYNCBOUND_OK);
  EXPECT_THAT(
      summary.mse,
      near(mse_of(
          "x,y\n0,0\n3,4\n3,11\n9,9\n",
          "--knn 2 --kappa 400 --inlier 0.8 --sigma-slope 0.5 --node-sigma-deg 1 --protect odometry")));
  syncbound_problem_free(problem);
  EXPECT_EQ(syncbound_problem_create(graph, nullptr, &problem), SYNCBOUND_OK);
  EXPECT_EQ(syncbound_problem_bound(problem, nullptr, &summary, nullptr, nullptr), SYNCBOUND_OK);
  EXPECT_EQ(summary.assumptions, SYNCBOUND_EQUAL_LINKS);
  syncbound_problem_free(problem);
  syncbound_graph_free(graph);
}

}  // namespace
}  // namespace syncbound::test
