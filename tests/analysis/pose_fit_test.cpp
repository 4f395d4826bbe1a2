#include <fmt/format.h>

#include <numbers>
#include <random>

#include "base/parallel_arrays.hpp"
#include "base/poses/pose.hpp"
#include "graph/keep_rows.hpp"
#include "model/generate/families.hpp"
#include "support/dense_poses.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

const ModelOptions kWholePoses{.kind = ModelKind::pose};

/// Laps of a track, with a closure to the lap before at every other pose. The noise is not what it declares.
class Laps {
 public:
  static constexpr Node kLap = 60;
  static constexpr double kOfPosition = 0.3;
  static constexpr double kOfRotation = 2;

  Laps(int dim, Node nodes, Node robot_length = 0)
      : graph{.node_count = nodes, .repeats = Repeats::sum, .dim = dim, .format = "g2o"} {
    for (Node node = 0; node < nodes; ++node) {
      const double angle = 2 * std::numbers::pi * node / kLap;
      const Vector3 place(10 * std::cos(angle), 7 * std::sin(angle) + 0.004 * node,
                          dim == 3 ? std::sin(2 * angle) : 0);
      const Pose& pose = poses.emplace_back(Pose{estimators::rotation_of({0, 0, angle}), place});
      truth.push_back({node, estimators::parts_of(pose.rotation), {{place[0], place[1], place[2]}}});
      if (node > 0 && (robot_length == 0 || node % robot_length != 0))
        add(node - 1, node, poses[node - 1].towards(pose));
    }
    for (Node node = kLap; node < nodes; node += 2)
      add(node - kLap, node, poses[node - kLap].towards(poses[node]));
    true_rows = std::ssize(graph.source);
  }

  void add(Node source, Node target, const Pose& exact) {
    Vector6 noise;
    for (int axis = 0; axis < 6; ++axis)
      noise[axis] = normal_(engine_) * (axis < 3 ? 0.05 * kOfPosition : 0.002 * kOfRotation);
    const Pose measured = exact * exp_of(noise.cwiseProduct(Axes(graph.dim, true).mask()));
    graph.source.push_back(source);
    graph.target.push_back(target);
    graph.rotations.push_back(estimators::parts_of(measured.rotation));
    graph.translations.push_back({{measured.position[0], measured.position[1], measured.position[2]}});
    graph.information.push_back(diagonal_information({400, 400, 400, 25e4, 25e4, 25e4}));
  }

  /// Runs of closures that take two far places for one, with the right rotation unless they are `turned`.
  void add_false(int runs, Node length, double turned = 0) {
    while (runs > 0) {
      const auto source = static_cast<Node>(engine_() % (graph.node_count - length));
      const auto target = static_cast<Node>(engine_() % (graph.node_count - length));
      if ((poses[source].position - poses[target].position).norm() < 4) continue;
      const Pose mistaken{estimators::rotation_of({0, 0, turned * normal_(engine_)}) * poses[target].rotation,
                          poses[source].position};
      for (Node k = 0; k < length; ++k)
        add(source + k, target + k,
            poses[source + k].towards(mistaken * poses[target].towards(poses[target + k])));
      --runs;
    }
  }

  void expect_sorted(const Fit& found) const {
    ASSERT_EQ(found.residuals.size(), graph.source.size());
    for (std::int64_t row = 0; row < std::ssize(found.residuals); ++row)
      EXPECT_EQ(found.residuals[row].inlier >= 0.5, row < true_rows) << row;
    EXPECT_TRUE(found.bound.converged);
  }

  [[nodiscard]] std::string as_g2o() const {
    std::string text;
    for (std::size_t row = 0; row < graph.source.size(); ++row) {
      text +=
          fmt::format("EDGE_SE2 {} {} {} {} {} 400 0 0 400 0 250000\n", graph.source[row], graph.target[row],
                      graph.translations[row].value[0], graph.translations[row].value[1],
                      planar_angle_deg(graph.rotations[row]) * std::numbers::pi / 180);
    }
    return text;
  }

  Measurements graph;
  std::vector<Pose> poses;
  std::vector<NodePose> truth;
  std::int64_t true_rows = 0;

 private:
  std::mt19937_64 engine_{1};
  std::normal_distribution<double> normal_;
};

TEST(PoseFit, KeepsAClosureInTheTailThatKnowsNoYaw) {
  Laps laps(3, 300);
  // It is eight standard deviations off, and a false one would be hundreds.
  laps.add(5, 5 + Laps::kLap,
           laps.poses[5].towards(laps.poses[5 + Laps::kLap]) * exp_of(0.15 * Vector6::Unit(0)));
  laps.graph.information.back() = diagonal_information({400, 400, 400, 25e4, 25e4, 0});
  ++laps.true_rows;
  laps.add_false(120, 1);
  laps.expect_sorted(fit(laps.graph, kWholePoses));
}

TEST(PoseFit, FindsFalseClosuresOfEveryKindAndBothScales) {
  for (const int dim : {2, 3}) {
    for (const auto& [runs, length, turned] :
         {std::tuple{0, 1, 0.0}, {120, 1, 2.0}, {120, 1, 0.0}, {12, 8, 0.0}}) {
      SCOPED_TRACE(testing::Message() << dim << " " << runs << " " << turned);
      Laps laps(dim, 300);
      const double optimum = Problem(laps.graph, kWholePoses).bound().chi_squared.value();
      laps.add_false(runs, length, turned);
      const Fit found = fit(laps.graph, kWholePoses, {.truth = laps.truth});
      laps.expect_sorted(found);
      EXPECT_FALSE(found.doubtful) << testing::PrintToString(found.bound.warnings);
      EXPECT_THAT(found.bound.chi_squared.value(), near(optimum, 1e-4));
      expect_estimates(found.noise_scale.value(), Laps::kOfRotation, 0.25);
      expect_estimates(found.position_scale.value(), Laps::kOfPosition, 0.25);
      EXPECT_LT(found.truth.value().ate.value(), 2.5 * std::sqrt(found.bound.position_mse.value().value));
    }
  }
}

TEST(PoseFit, JoinsRobotsWithNoCommonStart) {
  for (const Node length : {1, 4}) {
    Laps laps(2, 240, Laps::kLap);
    laps.add_false(60 / length, length);
    const Fit found = fit(laps.graph, kWholePoses, {.truth = laps.truth});
    laps.expect_sorted(found);
    EXPECT_EQ(found.bound.graph.components, 1);
    EXPECT_LT(found.truth.value().ate.value(), 0.3);
  }
}

TEST(PoseFit, IsDoubtfulWhereTwoPlacementsAreAsGood) {
  for (const Node length : {1, 6}) {
    Laps laps(2, 4 * Laps::kLap, 2 * Laps::kLap);
    // Each robot keeps its own loops.
    Measurements& graph = laps.graph;
    keep_rows(graph, indices_where(std::ssize(graph.source), [&](std::int64_t row) {
                return (graph.source[row] < 120) == (graph.target[row] < 120);
              }));
    for (Node k = 0; k < length; ++k) {
      laps.add(10 + k, 130 + k, laps.poses[10 + k].towards(laps.poses[130 + k]));
      laps.add(70 + k, 220 + k,
               laps.poses[70 + k].towards(Pose{.position = {9, 4, 0}} * laps.poses[220 + k]));
    }
    EXPECT_TRUE(fit(graph, kWholePoses).doubtful) << length;
  }
}

TEST(PoseFit, NeedsNoOdometryAndServesRotationsAlone) {
  Laps laps(3, 400);
  const Measurements swarm = generate::swarm(400, 3, 1);
  keep_rows(laps.graph, {});
  laps.graph.format.clear();
  for (Node node = 0; node < 400; ++node)
    laps.poses[node].position = 2 * Vector3(swarm.poses[node].position.value().data());
  for (std::size_t row = 0; row < swarm.source.size(); ++row)
    laps.add(swarm.source[row], swarm.target[row],
             laps.poses[swarm.source[row]].towards(laps.poses[swarm.target[row]]));
  laps.true_rows = std::ssize(swarm.source);
  Laps turned = laps;
  laps.add_false(200, 1);
  laps.expect_sorted(fit(laps.graph, kWholePoses));

  turned.add_false(100, 1, 50);
  const Fit found = fit(turned.graph, {.kind = ModelKind::anisotropic});
  expect_estimates(found.noise_scale.value(), Laps::kOfRotation, 0.1);
  EXPECT_FALSE(found.position_scale);
  EXPECT_NEAR(found.inlier.value, 1 - 100.0 / static_cast<double>(found.residuals.size()), 0.005);
}

TEST(PoseFit, HoldsAnchorsAndSaysWhenTheyDisagree) {
  Laps laps(2, 200);
  laps.graph.anchors = {0, 90};
  laps.graph.poses = laps.truth;
  const Fit found = fit(laps.graph, kWholePoses, {.poses = true});
  EXPECT_FALSE(found.doubtful);
  EXPECT_THAT(found.poses[90].position.value(),
              testing::Pointwise(testing::DoubleNear(1e-9), laps.truth[90].position.value()));
  laps.graph.poses[90].position.value()[0] += 5;
  EXPECT_TRUE(fit(laps.graph, kWholePoses).doubtful);
}

using PoseFitCommand = Workspace;

TEST_F(PoseFitCommand, TheCleanedFileGivesTheSameBound) {
  Laps laps(2, 300);
  laps.add_false(30, 1, 50);
  write("raw.g2o", laps.as_g2o());
  for (const std::string model : {"pose", "anisotropic"}) {
    const Outcome fitted =
        run("fit raw.g2o --json --out clean.g2o --residuals r.csv --poses p.tum --report page.html --model " +
            model);
    ASSERT_EQ(fitted.exit_code, 0) << fitted.err;
    const Outcome again = run("bound clean.g2o --json --model " + model);
    EXPECT_EQ(again.json()["graph"], fitted.json()["graph"]);
    EXPECT_THAT(again.value("mse"), near(fitted.value("mse"), 0.01));
    EXPECT_EQ(read_csv("r.csv").back().contains("residual_distance"), model == "pose");
    EXPECT_THAT(read("page.html"), HasSubstr("Red lines are outliers"));
    if (model != "pose") continue;
    EXPECT_EQ(fitted.json()["outliers"], 30);
    EXPECT_THAT(again.value("position_mse"), near(fitted.value("position_mse"), 0.01));
    EXPECT_THAT(run("fit clean.g2o --model pose --json").value("position_scale"), near(1, 0.05));
  }
}

TEST_F(PoseFitCommand, SaysWhatIsMissing) {
  write("turns.csv", "source,target,angle_deg\n0,1,10\n1,2,20\n2,0,-27\n");
  write("chain.g2o", "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\n");
  EXPECT_THAT(run("fit turns.csv --model pose --sigma-deg 1 --sigma-position 1").err,
              HasSubstr("translation"));
  EXPECT_THAT(run("fit chain.g2o --model pose").err, HasSubstr("no cycle"));
  EXPECT_THAT(run("fit chain.g2o --model pose --density mixture").err, HasSubstr("isotropic model"));
}

}  // namespace
}  // namespace syncbound::test
