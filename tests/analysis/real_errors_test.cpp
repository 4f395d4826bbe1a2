#include <fmt/core.h>

#include "analysis/fit/density.hpp"
#include "analysis/fit/survey.hpp"
#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "support/dense_reference.hpp"
#include "support/drawn.hpp"
#include "support/workspace.hpp"

// `fit` on errors that are not one Langevin density with uniform outliers.
namespace syncbound::test {
namespace {

using fitting::parts_of, fitting::Rotation, fitting::to_rotation;
using testing::Contains;
using testing::HasSubstr;
using testing::Not;

double sigma_deg_of(double kappa) { return 180 / M_PI / std::sqrt(2 * kappa); }

/// Gives each row the noise that `sigma_deg` has for it, and declares none.
template <class Sigma>
Drawn drawn_with(Measurements shape, int dim, double inlier, std::int64_t certain_rows,
                 const Sigma& sigma_deg, std::uint64_t seed = 1) {
  shape.kappa.clear();
  for (std::size_t row = 0; row < shape.source.size(); ++row)
    shape.kappa.push_back(kappa_from_sigma_deg(sigma_deg(row)));
  Drawn drawn = draw_measurements(shape, dim, 1, inlier, seed, certain_rows);
  drawn.graph.kappa.clear();
  return drawn;
}

TEST(RealErrors, TheWeightOfADensityIsThatOfTheQuadratureOnTheTorus) {
  for (const int dim : {2, 3}) {
    const fitting::Langevin langevin(dim);
    for (const Noise noise : {Noise{0.5, 1}, {5, 0.3}, {800, 0.9}, {1e7, 0.99}}) {
      const fitting::Density halves{{{0.5, noise.kappa}, {0.5, noise.kappa}}, noise.inlier};
      EXPECT_THAT(weight_of(halves, 1, langevin), near(weight(dim, noise), 1e-3));
      EXPECT_THAT(equivalent_kappas(halves, std::array{1.0, 7.0}, langevin)[1], near(7 * noise.kappa, 1e-3));
    }
    // Parts this far apart are told apart without fail, so each gives its own information.
    EXPECT_THAT(weight_of({{{0.3, 1e9}, {0.7, 10}}}, 1, langevin), near(0.3 * weight(dim, {1e9}), 0.01));
  }
}

TEST(RealErrors, HeavyTailsAreAMixtureWhoseBoundIsReached) {
  constexpr int kSeeds = 6;
  for (const int dim : {2, 3}) {
    SCOPED_TRACE(dim);
    double over_bound = 0;
    generate::Random random(99);
    for (int seed = 1; seed <= kSeeds; ++seed) {
      const Drawn drawn = drawn_with(
          generate::complete(120), dim, 0.9, 0,
          [&](std::size_t /*row*/) { return random.uniform() < 0.4 ? 1 : 7; }, seed);
      const Fit found = fit(drawn.graph, {}, {{.nodes = true}});
      ASSERT_EQ(found.density.size(), 2);
      EXPECT_NEAR(found.density[0].share, 0.4, 0.04);
      EXPECT_THAT(sigma_deg_of(found.density[0].kappa), near(1, 0.12));
      EXPECT_THAT(sigma_deg_of(found.density[1].kappa), near(7, 0.1));
      EXPECT_NEAR(found.density_inlier, 0.9, 0.02);
      EXPECT_FALSE(found.doubtful);
      const double error = mean_squared_error(drawn, found.rotations);
      over_bound += error / found.bound.mse.value / kSeeds;
      EXPECT_NEAR(found.nodes[5].error_deg / rms_angle_deg(error), 2, 1.1);

      const Fit plain = fit(drawn.graph, {}, {.density = DensityKind::langevin});
      EXPECT_EQ(plain.kappa.value, found.kappa.value);
      EXPECT_GT(mean_squared_error(drawn, plain.rotations), 1.5 * error);
    }
    EXPECT_NEAR(over_bound, 1.05, 0.25);
  }
}

TEST(RealErrors, OdometryIsProtectedAndHasItsOwnNoise) {
  constexpr std::size_t kSteps = 2999;
  for (const int dim : {2, 3}) {
    SCOPED_TRACE(dim);
    Drawn drawn = drawn_with(chain_with_loops(kSteps + 1, 1200, 30, 1), dim, 0.9, kSteps,
                             [](std::size_t row) { return row < kSteps ? 0.2 : 1; });
    const Fit found = fit(drawn.graph);
    EXPECT_TRUE(found.bound.converged);
    EXPECT_THAT(sigma_deg_of(found.protected_kappa.value_or(1)), near(0.2, 0.25));
    EXPECT_THAT(sigma_deg_of(found.density[0].kappa), near(1, 0.12));
    EXPECT_NEAR(found.density_inlier, 0.9, 0.03);
    EXPECT_NEAR(found.inlier.value, 1 - 0.1 * 1200 / (1200 + kSteps), 0.015);
    EXPECT_THAT(found.bound.notes, Contains(HasSubstr("trajectory")));
    for (std::size_t row = 0; row < kSteps; ++row) ASSERT_EQ(found.residuals[row].inlier, 1);
    EXPECT_FALSE(fit(drawn.graph, {}, {.finds_odometry = false}).protected_kappa);
  }
  EXPECT_FALSE(fit(draw_measurements(generate::grid(12), 3, 900, 1, 1).graph).protected_kappa);
}

/// A drive back and forth over the rows of a field, with closures at the turns, and then links between any
/// two poses.
Measurements ploughed_field(std::size_t remote_links) {
  constexpr Node kRow = 100;
  Measurements shape = chain_with_loops(40 * kRow, 0, 2, 1);
  const auto link = [&](Node source, Node target) {
    shape.source.push_back(source);
    shape.target.push_back(target);
  };
  for (Node turn = kRow; turn < shape.node_count; turn += kRow) {
    for (Node step = 1; step <= 30; ++step) link(turn - 1 - step, turn + step);
  }
  generate::Random random(5);
  for (std::size_t k = 0; k < remote_links; ++k)
    link(static_cast<Node>(random.uniform(0, 1800)), static_cast<Node>(random.uniform(2200, 3900)));
  return shape;
}

TEST(RealErrors, FalseClosuresBetweenRemotePlacesDoNotLowerTheBound) {
  for (const int dim : {2, 3}) {
    SCOPED_TRACE(dim);
    const double kappa = kappa_from_sigma_deg(0.1);
    const Drawn clean = draw_measurements(ploughed_field(0), dim, kappa, 1, 1);
    const Drawn drawn =
        draw_measurements(ploughed_field(150), dim, kappa, 0, 1, std::ssize(clean.graph.source));
    const Fit expected = fit(clean.graph);
    const Fit found = fit(drawn.graph);
    EXPECT_TRUE(found.bound.converged);
    EXPECT_THAT(found.bound.warnings, testing::IsEmpty());
    EXPECT_THAT(found.bound.notes, Contains(HasSubstr("graph without them")));
    EXPECT_THAT(found.bound.mse.value, near(expected.bound.mse.value, 0.05));
    EXPECT_LT(mean_squared_error({{}, expected.rotations}, found.rotations), 0.5 * expected.bound.mse.value);
  }
}

/// A ring of cameras, each linked to the next four, and links across that all miss by a half turn.
Drawn look_alike_ring(Node across) {
  constexpr Node kCameras = 60;
  Measurements shape{.node_count = kCameras};
  for (Node k = 0; k < 4 * kCameras + across; ++k) {
    const Node source = k < 4 * kCameras ? k / 4 : (k - 4 * kCameras) % (kCameras / 2);
    shape.source.push_back(source);
    shape.target.push_back(
        (source + (k < 4 * kCameras ? 1 + k % 4 : kCameras / 2 + (k - 4 * kCameras) / (kCameras / 2))) %
        kCameras);
  }
  Drawn drawn = draw_measurements(shape, 3, kappa_from_sigma_deg(1), 1, 1);
  for (std::size_t row = std::size_t{4} * kCameras; row < shape.source.size(); ++row) {
    const Rotation target = to_rotation(drawn.truth[shape.target[row]]);
    drawn.graph.rotations[row] = parts_of(to_rotation(drawn.graph.rotations[row]) * target *
                                          Rotation(0, 0, 0, 1) * target.conjugate());
  }
  return drawn;
}

TEST(RealErrors, OutliersThatAgreeAreOutvotedOrLeaveDoubt) {
  const Drawn few = look_alike_ring(4);
  const Fit clear = fit(few.graph);
  EXPECT_FALSE(clear.doubtful);
  EXPECT_LT(mean_squared_error(few, clear.rotations), 5 * clear.bound.mse.value);
  // A fold rejects 20 true links.
  for (const Node across : {15, 30}) {
    const Fit found = fit(look_alike_ring(across).graph);
    EXPECT_TRUE(found.doubtful) << across;
    EXPECT_THAT(found.bound.warnings, Contains(HasSubstr("look-alike")));
    EXPECT_GT(std::ranges::count(found.nodes, true, &NodeFit::suspect), 10);
  }
}

TEST(RealErrors, InPlaneAnglesOverTheSphereAreDoubtful) {
  const std::vector<Quaternion> poses = draw_measurements(generate::cycle(1000), 3, 1, 1, 1).truth;
  Measurements graph{.node_count = 1000, .dim = 2};
  generate::Random random(1);
  for (Node i = 0; i < graph.node_count; ++i) {
    for (Node j = 0; j < i; ++j) {
      const Rotation turn = to_rotation(poses[i]) * to_rotation(poses[j]).conjugate();
      // The views are within 24 degrees.
      if (std::hypot(turn.x(), turn.y()) > 0.21) continue;
      const double half = std::atan2(turn.z(), turn.w()) + random.uniform(-0.03, 0.03);
      graph.source.push_back(i);
      graph.target.push_back(j);
      graph.rotations.push_back({std::cos(half), 0, 0, std::sin(half)});
    }
  }
  EXPECT_THAT(fit(graph).bound.warnings, Contains(HasSubstr("gather")));
  graph.rotations.clear();
  EXPECT_THAT(fit(draw_measurements(graph, 2, 400, 0.8, 1).graph).bound.warnings,
              Not(Contains(HasSubstr("gather"))));
}

TEST(RealErrors, ANodeOnOneUncheckedLinkIsSuspectWhereOutliersAreCommon) {
  Measurements shape = generate::complete(40);
  shape.source.push_back(0);
  shape.target.push_back(shape.node_count++);
  for (const double inlier : {1.0, 0.8}) {
    const Fit found =
        fit(draw_measurements(shape, 3, kappa_from_sigma_deg(2), inlier, 1).graph, {}, {{.nodes = true}});
    EXPECT_EQ(found.nodes[40].suspect, inlier < 1);
    EXPECT_EQ(std::ranges::count(found.nodes, true, &NodeFit::suspect), inlier < 1 ? 1 : 0);
    EXPECT_EQ(found.nodes[7].degree, 39);
    // The mean of n measurements, each of 2 degrees about three axes.
    EXPECT_THAT(found.nodes[7].error_deg,
                near(2 * std::sqrt(3.0 / static_cast<double>(found.nodes[7].inliers)), 0.1));
  }
}

TEST(RealErrors, ANodeWhoseOutliersAgreeHasTheErrorOfBothPlaces) {
  Measurements shape = generate::complete(40);
  for (Node other = 0; other < 8; ++other) {
    shape.source.push_back(40);
    shape.target.push_back(other);
  }
  ++shape.node_count;
  Drawn drawn = draw_measurements(shape, 2, kappa_from_sigma_deg(1), 0.7, 1);
  for (Node other = 0; other < 8; ++other) {
    const Rotation place = estimators::rotation_of({0, 0, other < 4 ? 0 : M_PI / 2});
    drawn.graph.rotations.end()[other - 8] = parts_of(place * to_rotation(drawn.truth[other]).conjugate());
  }
  const Fit found = fit(drawn.graph, {}, {{.nodes = true}});
  // The two places are 90 degrees apart, and equally likely.
  EXPECT_THAT(found.nodes[40].error_deg, near(90 / std::sqrt(2), 0.05));
  EXPECT_TRUE(found.nodes[40].suspect);
  EXPECT_LT(found.nodes[20].error_deg, 1);
}

using RealErrorsCommand = Workspace;

TEST_F(RealErrorsCommand, APlanWarnsOfFalseClosures) {
  std::string steps;
  std::string closures;
  const auto edge = [](int source, int target, double error) {
    return fmt::format("EDGE_SE2 {} {} 1 0 {} 9 0 0 9 0 40000\n", source, target,
                       0.01 * (target - source) + error);
  };
  generate::Random random(1);
  for (int pose = 0; pose < 400; ++pose) steps += edge(pose, pose + 1, random.uniform(-0.01, 0.01));
  for (int pose = 0; pose < 150; pose += 5) closures += edge(pose, pose + 200, random.uniform(-0.01, 0.01));
  write("steps.g2o", steps);
  for (const bool is_false : {false, true}) {
    write("closures.g2o", closures + edge(20, 390, is_false ? 2 : 0));
    for (const char* const request :
         {"closures.g2o --keep 3 --protect odometry", "--add 3 --candidates closures.g2o"}) {
      const Outcome outcome = run(std::string("plan edges steps.g2o ") + request);
      EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
      EXPECT_EQ(outcome.err.find("do not close") != std::string::npos, is_false) << request;
    }
  }
  run("fit steps.g2o closures.g2o --residuals r.csv");
  for (Record& row : read_csv("r.csv"))
    EXPECT_EQ(std::atof(row["inlier"].c_str()) < 0.5, row["source"] == "20" && row["target"] == "390");
  EXPECT_TRUE(run("fit steps.g2o closures.g2o --protect none --json").json()["protected_kappa"].is_null());
}

}  // namespace
}  // namespace syncbound::test
