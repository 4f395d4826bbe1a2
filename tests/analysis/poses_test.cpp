#include <numbers>

#include "base/poses/pose.hpp"
#include "model/generate/random_graph.hpp"
#include "support/dense_poses.hpp"
#include "support/dense_reference.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

using testing::Contains, testing::ElementsAre, testing::HasSubstr, testing::IsEmpty, testing::Not;

const ModelOptions kAtVertices{.kind = ModelKind::pose, .at = BoundAt::vertices};
const ModelOptions kOfPoses{.kind = ModelKind::pose};

/// Entry `index` of a list of triangles, beside the largest value of the expected one.
void expect_triangle(const std::vector<double>& all, std::size_t index, const std::vector<double>& expected,
                     double relative = 1e-6) {
  const double size = std::ranges::max(expected);
  for (std::size_t k = 0; k < expected.size(); ++k)
    EXPECT_NEAR(all[index * expected.size() + k], expected[k], relative * size + 1e-15) << k;
}

PosePrior gps_at(const Measurements& graph, Node node) {
  return {graph.poses[node], diagonal_information({40, 90, 10, 0, 0, 0})};
}

/// `held` are the first node's unknowns that hold the free motions, where that is plain.
void expect_dense_results(const Measurements& graph, ModelOptions options,
                          const std::optional<std::vector<int>>& held) {
  options.at = BoundAt::vertices;
  const DensePoses dense(graph, options);
  const bool has_positions = options.kind == ModelKind::pose;
  const Node last = graph.node_count - 1;
  Problem problem(graph, options);
  const Bound bound = problem.bound({.edges = true, .covariances = true});
  EXPECT_EQ(bound.free_motions, dense.free_motions());
  EXPECT_EQ(bound.free_rotations,
            graph.node_count - std::ssize(graph.anchors) - (dense.free_motions() > 0 ? 1 : 0));
  EXPECT_THAT(bound.undetermined, IsEmpty());
  EXPECT_EQ(bound.mse.half_width, 0);
  std::array<double, 2> sums{};
  for (Node node = 0; node <= last; ++node) {
    EXPECT_NEAR(bound.nodes[node].mse, dense.mse(node), 1e-6 * dense.mse(node));
    if (has_positions) {
      EXPECT_NEAR(bound.of_nodes.position_mse[node].value, dense.position_mse(node),
                  1e-6 * dense.position_mse(node));
    }
    sums = {sums[0] + dense.mse(node), sums[1] + dense.position_mse(node)};
  }
  const auto free = static_cast<double>(bound.free_rotations);
  EXPECT_THAT(bound.mse.value, near(sums[0] / free, 1e-6));
  EXPECT_THAT(bound.position_mse.value_or(Estimate{}).value, near(sums[1] / free, 1e-6));
  EXPECT_THAT(std::reduce(bound.axis_variance.begin(), bound.axis_variance.end()),
              near((sums[0] / 2 + sums[1]) / free, 1e-6));

  const std::vector<NodePair> pairs{{0, last}, {last, 2}, {3, 4}, {4, 4}};
  for (const CovarianceFrame frame : {CovarianceFrame::world, CovarianceFrame::body}) {
    const PairBounds relative = problem.pairs(pairs, {.frame = frame});
    for (std::size_t k = 0; k < pairs.size(); ++k)
      expect_triangle(relative.of_pairs.covariances, k, dense.covariance(pairs[k], frame));
    if (held)
      expect_triangle(problem.bound({.covariances = true, .frame = frame}).of_nodes.covariances, last,
                      dense.covariance({-1, last}, frame, *held));
  }
  std::vector<NodePair> measured;
  double leverage = 0;
  for (const EdgeBound& edge : bound.edges) {
    measured.push_back(edge.pair);
    // A ball joint measures three of the six axes.
    leverage += edge.weight > 1e-9 ? edge.leverage : edge.leverage / 2;
  }
  const PairBounds solved = problem.pairs(measured);
  for (std::size_t k = 0; k < measured.size(); ++k) {
    EXPECT_THAT(bound.edges[k].mse, near(solved.pairs[k].mse, 1e-7));
    if (has_positions) {
      EXPECT_THAT(bound.of_edges.position_mse[k].value, near(solved.of_pairs.position_mse[k].value, 1e-7));
    }
  }
  // Foster's theorem.
  if (graph.priors.empty() && !options.gravity_deg && !options.compass_deg) {
    EXPECT_THAT(leverage, near(free, 1e-8));
  }
}

TEST(Poses, AgreeWithDenseAlgebra) {
  for (const int dim : {2, 3}) {
    for (const ModelKind kind : {ModelKind::anisotropic, ModelKind::pose}) {
      // The larger one is ordered, and has supernodes of every kind.
      for (const Node count : {9, 70}) {
        SCOPED_TRACE(testing::Message() << dim << " " << static_cast<int>(kind) << " " << count);
        Measurements graph = random_pose_graph(dim, count, count, count + dim);
        std::vector<int> all(kind == ModelKind::pose ? 3 * (dim - 1) : 2 * dim - 3);
        std::iota(all.begin(), all.end(), 0);
        expect_dense_results(graph, {.kind = kind}, all);
        graph.anchors = {5, 1, 2};
        expect_dense_results(graph, {.kind = kind}, std::vector<int>());
      }
    }
  }
}

TEST(Poses, PriorsHoldWhatTheyMeasure) {
  Measurements graph = random_pose_graph(3, 12, 8, 5);
  expect_dense_results(graph, {.kind = ModelKind::pose, .gravity_deg = 2}, {{0, 1, 2, 5}});
  expect_dense_results(graph, {.kind = ModelKind::pose, .compass_deg = 5}, {{0, 1, 2, 3, 4}});
  expect_dense_results(graph, {.gravity_deg = 2}, std::vector{2});
  expect_dense_results(graph, {.gravity_deg = 2, .compass_deg = 9}, std::vector<int>());
  // One position leaves the turns about it, and two the turn about their line.
  graph.priors = {gps_at(graph, 7)};
  expect_dense_results(graph, kOfPoses, {{3, 4, 5}});
  graph.priors.push_back(gps_at(graph, 2));
  expect_dense_results(graph, kOfPoses, std::nullopt);
  graph.priors.push_back(gps_at(graph, 11));
  expect_dense_results(graph, kOfPoses, std::vector<int>());

  Measurements planar = random_pose_graph(2, 12, 8, 6);
  expect_dense_results(planar, {.kind = ModelKind::pose, .compass_deg = 3}, {{0, 1}});
  planar.soft_anchors = {{4, 300}};
  const Bound soft = Problem(planar, kOfPoses).bound();
  planar.soft_anchors = {};
  planar.priors = {{planar.poses[4], diagonal_information({0, 0, 0, 0, 0, 600})}};
  expect_dense_results(planar, kOfPoses, {{0, 1}});
  EXPECT_THAT(soft.mse.value, near(Problem(planar, kOfPoses).bound().mse.value));
}

/// Steps of 1 straight ahead, at an angle to the world's axes.
Measurements straight_drive(Node count, const Information& information) {
  Measurements graph{.node_count = count, .repeats = Repeats::sum, .dim = 2};
  for (Node node = 0; node < count; ++node) {
    graph.poses.push_back(
        {node, {std::cos(0.3), 0, 0, std::sin(0.3)}, {{node * std::cos(0.6), node * std::sin(0.6), 0}}});
    if (node == 0) continue;
    graph.source.push_back(node - 1);
    graph.target.push_back(node);
    graph.rotations.push_back({1, 0, 0, 0});
    graph.translations.push_back({{1, 0, 0}});
    graph.information.push_back(information);
  }
  return graph;
}

// Its condition number is above 1e17.
TEST(Poses, ALongDriveHasItsClosedForm) {
  constexpr Node kSteps = 30000;
  Problem problem(straight_drive(kSteps + 1, diagonal_information({100, 25, 0, 0, 0, 1e4})), kOfPoses);
  const Bound bound = problem.bound({.edges = true, .covariances = true, .frame = CovarianceFrame::body});
  const double n = kSteps;
  expect_triangle(bound.of_nodes.covariances, kSteps,
                  {n / 100, 0, 0, n / 25 + (n - 1) * n * (2 * n - 1) / 6e4, (n - 1) * n / 2e4, n / 1e4},
                  1e-8);
  EXPECT_THAT(bound.nodes.back().mse, near(2e-4 * n * (2 * n + 1) / (6 * (n + 1)), 1e-8));
  EXPECT_THAT(bound.of_edges.position_mse.back().value, near(0.05, 1e-7));
  EXPECT_THAT(bound.edges.back().leverage, near(1, 1e-7));
  EXPECT_EQ(bound.mse.half_width, 0);
}

TEST(Poses, FarFromTheOriginNothingChanges) {
  Measurements graph = random_pose_graph(3, 80, 60, 2, 1);
  graph.priors = {gps_at(graph, 3), gps_at(graph, 50)};
  Measurements far = graph;
  for (NodePose& pose : far.poses)
    pose.position = {(*pose.position)[0] + 6e5, (*pose.position)[1] + 5.4e6, (*pose.position)[2]};
  far.priors = {gps_at(far, 3), gps_at(far, 50)};
  for (const BoundAt at : {BoundAt::vertices, BoundAt::optimum}) {
    const ModelOptions options{.kind = ModelKind::pose, .at = at};
    const Bound expected = Problem(graph, options).bound({.covariances = true});
    const Bound found = Problem(far, options).bound({.covariances = true});
    EXPECT_THAT(found.position_mse->value, near(expected.position_mse->value, 1e-7));
    expect_triangle(found.of_nodes.covariances, 79,
                    {expected.of_nodes.covariances.end() - 21, expected.of_nodes.covariances.end()}, 1e-7);
  }
}

TEST(Poses, AWeakLinkIsNeitherLooseNorRoundedAway) {
  Measurements graph = random_pose_graph(3, 90, 70, 3);
  const std::vector<NodePair> pair{{20, 60}};
  const PairBounds before = Problem(graph, kAtVertices).pairs(pair);
  graph.poses.push_back({graph.node_count, graph.poses[40].rotation, graph.poses[40].position});
  graph.anchors = {graph.node_count};
  graph.source.push_back(graph.node_count++);
  graph.target.push_back(40);
  graph.rotations.push_back({1, 0, 0, 0});
  graph.translations.emplace_back();
  graph.information.push_back(diagonal_information({1e-12, 1e-12, 1e-12, 2e-12, 2e-12, 2e-12}));
  Problem problem(graph, kAtVertices);
  const Bound bound = problem.bound({.nodes = true});
  EXPECT_THAT(bound.undetermined, IsEmpty());
  EXPECT_THAT(bound.nodes[40].mse, near(3e12, 1e-7));
  EXPECT_THAT(bound.of_nodes.position_mse[40].value, near(3e12, 1e-7));
  expect_triangle(problem.pairs(pair).of_pairs.covariances, 0, before.of_pairs.covariances);
}

TEST(Poses, RoundingBetweenAxesIsMeasured) {
  Measurements graph = generate_graph("path", {.nodes = 6});
  graph.anchors = {0};
  graph.information_is_in_world = true;
  const auto bound_at = [&](double ratio) {
    graph.information.clear();
    for (int row = 0; row < 5; ++row) {
      const Vector6 diagonal(0, 0, 0, 1e3 * ratio, 1e3, 1e3);
      Axes(3, true).pack(
          syncbound::turned(diagonal.asDiagonal(), estimators::rotation_of(Vector3(1, row + 1, 2))),
          graph.information.emplace_back().data());
    }
    return Problem(graph, {.kind = ModelKind::anisotropic}).bound();
  };
  const Bound mild = bound_at(1e6);
  EXPECT_THAT(mild.mse.value, near(12e-3, 1e-6));
  EXPECT_THAT(mild.warnings, IsEmpty());
  const Bound harsh = bound_at(2e12);
  EXPECT_THAT(harsh.warnings, Contains(HasSubstr("rounding has moved")));
  EXPECT_NEAR(harsh.mse.value, 12e-3, 10 * harsh.mse.half_width);
  EXPECT_EQ(bound_at(1e14).mse.half_width, 0);
}

TEST(Poses, AnIsotropicInputGivesTheIsotropicBound) {
  const auto expect_same = [](double found, double expected) {
    if (std::isinf(expected)) {
      EXPECT_EQ(found, expected);
    } else {
      EXPECT_NEAR(found, expected, 1e-8 * expected + 1e-14);
    }
  };
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(seed);
    Measurements graph = random_composite(seed);
    graph.dim = 2 + static_cast<int>(seed % 2);
    graph.repeats = static_cast<Repeats>(seed % 3);
    ModelOptions options{.largest_component = seed % 7 == 0 && graph.anchors.empty(),
                         .node_sigma_deg = seed % 5};
    if (seed % 4 >= 2) std::swap(graph.kappa, graph.weight), options.inlier = 0.8;
    if (seed % 10 == 1) graph.soft_anchors = {{1, 30}};
    Problem scalar(graph, options);
    options.kind = ModelKind::anisotropic;
    Problem matrix(graph, options);
    const Bound expected = scalar.bound({.nodes = true, .edges = true});
    const Bound found = matrix.bound({.nodes = true, .edges = true});
    expect_same(found.mse.value, expected.mse.value);
    expect_same(found.trace.value, expected.trace.value);
    EXPECT_EQ(found.free_rotations, expected.free_rotations);
    EXPECT_EQ(found.stranded_share.has_value(), expected.stranded_share.has_value());
    ASSERT_EQ(found.nodes.size(), expected.nodes.size());
    ASSERT_EQ(found.edges.size(), expected.edges.size());
    std::vector<NodePair> pairs;
    for (std::size_t k = 0; k < expected.nodes.size(); ++k) {
      expect_same(found.nodes[k].mse, expected.nodes[k].mse);
      pairs.push_back({expected.nodes[k].node, expected.nodes[(7 * k + 3) % expected.nodes.size()].node});
    }
    for (std::size_t k = 0; k < expected.edges.size(); ++k) {
      for (const auto field : {&EdgeBound::leverage, &EdgeBound::weight})
        expect_same(found.edges[k].*field, expected.edges[k].*field);
    }
    const PairBounds of_matrix = matrix.pairs(pairs);
    const PairBounds of_scalar = scalar.pairs(pairs);
    for (std::size_t k = 0; k < pairs.size(); ++k) {
      expect_same(of_matrix.pairs[k].mse, of_scalar.pairs[k].mse);
      expect_same(of_matrix.pairs[k].commute_time, of_scalar.pairs[k].commute_time);
    }
  }
}

TEST(Poses, OutliersScaleTheRowsThatAreNotProtected) {
  Measurements graph = straight_drive(3, diagonal_information({100, 100, 0, 0, 0, 50}));
  graph.anchors = {0};
  graph.is_protected = {1, 0};
  EXPECT_THAT(Problem(graph, {.inlier = 0.5, .kind = ModelKind::pose}).bound({.nodes = true}).nodes[2].mse,
              near(2 * (1 + 2) / 50.0));
  Measurements pair{.node_count = 2,
                    .source = {0},
                    .target = {1},
                    .anchors = {0},
                    .information = {diagonal_information({0, 0, 0, 4, 16, 64})},
                    .information_is_in_world = true};
  EXPECT_THAT(Problem(pair, {.inlier = 0.7, .kind = ModelKind::anisotropic}).bound().mse.value,
              near(2 * (1 / 4.0 + 1 / 16.0 + 1 / 64.0) * weight(3, {8}) / weight(3, {8, 0.7}), 1e-7));
}

/// A body of `tail` nodes before one of 20, with no link between them.
Measurements two_bodies(Node tail) {
  Measurements graph = random_pose_graph(3, tail + 20, 30, 8);
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    if ((graph.source[row] < tail) != (graph.target[row] < tail)) graph.information[row] = {};
  }
  return graph;
}

/// With information in the world's axes, as it is left by six digits in the target's.
void add_closure(Measurements& graph, NodePair pair, std::array<double, 6> diagonal) {
  const Pose target = pose_of(graph.poses[pair.target]);
  const Pose step = pose_of(graph.poses[pair.source]).towards(target);
  graph.source.push_back(pair.source);
  graph.target.push_back(pair.target);
  graph.rotations.push_back(estimators::parts_of(step.rotation));
  graph.translations.push_back({{step.position[0], step.position[1], step.position[2]}});
  Information& entries = graph.information.emplace_back();
  Axes(3, true).pack(syncbound::turned(Vector6(diagonal.data()).asDiagonal(), target.rotation.conjugate()),
                     entries.data());
  for (double& entry : entries) entry = std::stod(fmt::format("{:.6g}", entry));
}

TEST(Undetermined, ClosuresThatKnowOnlyYawLeaveTheSmallerPartLoose) {
  Measurements graph = two_bodies(4);
  for (const NodePair pair : {NodePair{1, 9}, {15, 2}, {3, 20}})
    add_closure(graph, pair, {0, 0, 0, 0, 0, 700});
  Measurements body = two_bodies(4);
  for (const ModelKind kind : {ModelKind::anisotropic, ModelKind::pose}) {
    Problem problem(graph, {.kind = kind, .at = BoundAt::vertices});
    const Bound bound = problem.bound({.edges = true, .covariances = true});
    EXPECT_THAT(bound.undetermined, ElementsAre(0, 1, 2, 3));
    EXPECT_THAT(bound.caveats, ElementsAre(Caveat::undetermined));
    EXPECT_THAT(bound.warnings, Contains(HasSubstr("'0', '1', '2', '3';")));
    EXPECT_EQ(bound.free_rotations, 19);
    EXPECT_EQ(bound.nodes[3].mse, HUGE_VAL);
    // The closures still tell the body a little about itself.
    const double alone =
        Problem(body, {.largest_component = true, .kind = kind, .at = BoundAt::vertices}).bound().mse.value;
    EXPECT_LT(bound.mse.value, alone);
    EXPECT_GT(bound.mse.value, alone / 2);
    const std::span first =
        std::span(bound.of_nodes.covariances).first(bound.axes.size() * (bound.axes.size() + 1) / 2);
    EXPECT_EQ(first.front(), HUGE_VAL);
    EXPECT_LT(first.back(), 0.01);
    const PairBounds pairs = problem.pairs(std::vector<NodePair>{{0, 3}, {0, 10}});
    EXPECT_LT(pairs.pairs[0].mse, 0.01);
    EXPECT_EQ(pairs.pairs[1].mse, HUGE_VAL);
  }
  // Gravity gives what they lack of the rotation, and nothing of the position.
  const Bound level = Problem(graph, {.kind = ModelKind::pose, .at = BoundAt::vertices, .gravity_deg = 1})
                          .bound({.nodes = true});
  EXPECT_LT(level.nodes[0].mse, 0.01);
  EXPECT_EQ(level.of_nodes.position_mse[0].value, HUGE_VAL);
  EXPECT_EQ(level.free_rotations, 23);
  expect_dense_results(graph, {.gravity_deg = 1}, std::vector{2});

  graph.anchors = {0};
  EXPECT_EQ(Problem(graph, kAtVertices).bound().undetermined.size(), 20);
}

TEST(Undetermined, ThreeBallJointsHoldABodyAndTwoDoNot) {
  Measurements graph = two_bodies(5);
  const std::array<double, 6> joint{300, 200, 500, 0, 0, 0};
  add_closure(graph, {10, 0}, joint);
  add_closure(graph, {18, 2}, joint);
  const Bound hinged = Problem(graph, kAtVertices).bound({.nodes = true});
  EXPECT_THAT(hinged.undetermined, ElementsAre(0, 1, 2, 3, 4));
  EXPECT_EQ(hinged.nodes[0].mse, HUGE_VAL);
  EXPECT_LT(hinged.of_nodes.position_mse[0].value, 1);
  EXPECT_EQ(hinged.of_nodes.position_mse[1].value, HUGE_VAL);
  add_closure(graph, {7, 4}, joint);
  expect_dense_results(graph, kOfPoses, {{0, 1, 2, 3, 4, 5}});
}

TEST(Undetermined, WhereEveryLinkLacksOneAxisNoFigureIsFinite) {
  Measurements graph = generate_graph("grid", {});
  // I - cc' for c = (2, 3, 6) / 7.
  Information entries{};
  std::ranges::copy(std::array{45.0, -6.0, -12.0, 40.0, -18.0, 13.0}, entries.end() - 6);
  graph.information.assign(graph.source.size(), entries);
  graph.information_is_in_world = true;
  Problem problem(graph, {.kind = ModelKind::anisotropic});
  const Report page = report(problem);
  EXPECT_EQ(page.bound.mse.value, HUGE_VAL);
  EXPECT_EQ(std::ssize(page.bound.undetermined), graph.node_count);
  EXPECT_THAT(page.html, HasSubstr("do not determine them"));
  EXPECT_THAT(page.html, Not(HasSubstr("nan")));
}

TEST(Optimum, TheLogarithmHasItsDerivative) {
  for (const double angle : {0.0, 0.01, 0.031, 1.0, 3.0}) {
    Vector6 twist;
    twist << 1, -2, 0.5, angle * Vector3(2, -3, 6) / 7;
    EXPECT_LT((log_of(exp_of(twist)) - twist).norm(), 1e-12);
    const Matrix6 derivative = log_derivative(twist);
    for (int k = 0; k < 6; ++k) {
      const auto at = [&](double step) { return log_of(exp_of(twist) * exp_of(step * Vector6::Unit(k))); };
      EXPECT_LT(((at(1e-5) - at(-1e-5)) / 2e-5 - derivative.col(k)).norm(), 1e-8) << angle << " " << k;
    }
  }
}

TEST(Optimum, IsFoundWithNoVerticesAndFromWrongOnes) {
  for (const int dim : {2, 3}) {
    const Measurements graph = random_pose_graph(dim, 200, 150, 4, 1);
    const Bound at_truth = Problem(graph, kOfPoses).bound();
    EXPECT_EQ(at_truth.at, BoundAt::vertices);
    const Bound from_truth = Problem(graph, {.kind = ModelKind::pose, .at = BoundAt::optimum}).bound();
    const double freedom = 150.0 * 3 * (dim - 1);
    EXPECT_NEAR(*from_truth.chi_squared, freedom, 4 * std::sqrt(2 * freedom));
    Measurements lost = graph;
    for (NodePose& pose : lost.poses) pose = {pose.node, {1, 0, 0, 0}, {{0, 0, 0}}};
    EXPECT_THAT(Problem(lost, kAtVertices).bound().warnings, Contains(HasSubstr("do not agree")));
    for (int pass = 0; pass < 2; ++pass, lost.poses.clear()) {
      const Bound found = Problem(lost, kOfPoses).bound();
      EXPECT_EQ(found.at, BoundAt::optimum);
      EXPECT_THAT(*found.chi_squared, near(*from_truth.chi_squared, 1e-5));
      EXPECT_THAT(found.position_mse->value, near(from_truth.position_mse->value, 1e-2));
      EXPECT_THAT(found.warnings, IsEmpty());
    }
  }
}

// The lowest eigenvectors of such a graph vanish outside a short stretch.
TEST(Optimum, IsFoundOnALongNoisyTrack) {
  constexpr Node kCount = 5000;
  generate::Random random(1);
  Measurements graph{.node_count = kCount, .repeats = Repeats::sum};
  const auto measure = [&](Node source, Node target) {
    std::array<double, 6> precisions{};
    Vector6 noise;
    for (int axis = 0; axis < 6; ++axis) {
      const double sigma = 0.03 * std::pow(10, random.uniform(-0.5, 0.5));
      precisions[axis] = 1 / (sigma * sigma);
      noise[axis] = sigma * std::numbers::sqrt3 * random.uniform(-1, 1);
    }
    const Pose step = Pose{.position = {0.3 * (target - source), 0, 0}} * exp_of(noise);
    graph.source.push_back(source);
    graph.target.push_back(target);
    graph.rotations.push_back(estimators::parts_of(step.rotation));
    graph.translations.push_back({{step.position[0], step.position[1], step.position[2]}});
    graph.information.push_back(diagonal_information(precisions));
  };
  for (Node node = 1; node < kCount; ++node) {
    measure(node - 1, node);
    if (node >= 7 && node % 3 == 0) measure(node - 7, node);
  }
  const Bound found = Problem(graph, kOfPoses).bound();
  EXPECT_TRUE(found.converged);
  const double freedom = 6.0 * static_cast<double>(graph.source.size() + 1 - kCount);
  EXPECT_NEAR(*found.chi_squared, freedom, 4 * std::sqrt(2 * freedom));
}

TEST(Optimum, PriorsPutItIntoTheWorld) {
  Measurements graph = random_pose_graph(3, 60, 40, 9);
  for (const Node node : {5, 30, 59}) graph.priors.push_back(gps_at(graph, node));
  const Bound expected = Problem(graph, kOfPoses).bound({.covariances = true});
  graph.poses.clear();
  const Bound found = Problem(graph, kOfPoses).bound({.covariances = true});
  EXPECT_LT(*found.chi_squared, 1e-9);
  expect_triangle(found.of_nodes.covariances, 0,
                  {expected.of_nodes.covariances.begin(), expected.of_nodes.covariances.begin() + 21});
}

TEST(Optimum, NoiseFarFromWhatIsDeclaredGetsAWarning) {
  EXPECT_THAT(
      Problem(random_pose_graph(3, 40, 40, 1, 0.02), {.kind = ModelKind::pose, .at = BoundAt::optimum})
          .bound()
          .warnings,
      Contains(HasSubstr("far too high")));
  EXPECT_THAT(Problem(random_pose_graph(3, 40, 40, 1, 3), kOfPoses).bound().warnings,
              Contains(HasSubstr("times what the noise explains")));
}

TEST(Poses, LeastSquaresReachesTheBound) {
  const auto expect_reached = [](const Measurements& graph, const ModelOptions& options) {
    const Simulation result = simulate(graph, options, {.trials = 300});
    EXPECT_TRUE(result.bound.converged);
    expect_estimates(result.empirical_mse, result.bound.mse.value, 0.2);
    if (options.kind == ModelKind::pose)
      expect_estimates(*result.empirical_position_mse, result.bound.position_mse->value, 0.2);
  };
  Measurements graph = random_pose_graph(3, 25, 25, 7);
  expect_reached(graph, kOfPoses);
  expect_reached(graph, {.kind = ModelKind::pose, .gravity_deg = 1});
  expect_reached(graph, {.node_sigma_deg = 0.5, .kind = ModelKind::anisotropic, .compass_deg = 2});
  graph.priors = {gps_at(graph, 3), gps_at(graph, 20)};
  expect_reached(graph, kOfPoses);
  Measurements planar = random_pose_graph(2, 25, 15, 7);
  planar.anchors = {4, 19};
  expect_reached(planar, kOfPoses);
  expect_reached(generate_graph("cycle", {.nodes = 12}), {.kappa = 5000, .gravity_deg = 1});
}

TEST(Poses, TheDigitsDoNotDependOnTheThreads) {
  Measurements graph = random_pose_graph(3, 1500, 1500, 1, 1);
  graph.poses.clear();
  const auto solve = [&](int threads) {
    return Problem(graph, kOfPoses, {.threads = threads}).bound({.covariances = true});
  };
  const Bound one = solve(1);
  const Bound three = solve(3);
  EXPECT_EQ(one.position_mse->value, three.position_mse->value);
  EXPECT_EQ(one.of_nodes.covariances, three.of_nodes.covariances);
}

TEST(Poses, WrongInputInMemoryIsRefused) {
  const Measurements good = random_pose_graph(3, 5, 2, 1);
  const auto refusal = [&](const auto& spoil, const ModelOptions& options = kOfPoses) {
    Measurements graph = good;
    spoil(graph);
    return error_of([&] { Problem(graph, options).bound(); });
  };
  EXPECT_THAT(refusal([](Measurements& graph) { graph.information[2][0] = -1; }),
              HasSubstr("measurement 2 (from 0) is not positive"));
  EXPECT_THAT(refusal([](Measurements& graph) { graph.information[1][7] = NAN; }),
              HasSubstr("measurement 1 "));
  EXPECT_THAT(refusal([](Measurements& graph) { graph.information.pop_back(); }),
              HasSubstr("5 information matrices"));
  EXPECT_THAT(refusal([](Measurements& graph) { graph.translations.clear(); }), HasSubstr("translation"));
  EXPECT_THAT(refusal([](Measurements& graph) { graph.poses[1].rotation = {}; }),
              HasSubstr("quaternion of length 1"));
  EXPECT_THAT(refusal([](Measurements& graph) { graph.priors = {{{9}}}; }), HasSubstr("node 9"));
  EXPECT_THAT(refusal([](Measurements& graph) { graph.poses.pop_back(); }, kAtVertices),
              HasSubstr("'4' has none"));
  EXPECT_THAT(refusal([](Measurements&) {}, {}), HasSubstr("`model = pose`"));
  Problem problem(good, kOfPoses);
  EXPECT_THAT(error_of([&] { return problem.changed({}); }), HasSubstr("use the isotropic model"));
  EXPECT_THAT(error_of([&] { return problem.pairs(std::vector<NodePair>{{0, 5}}); }), HasSubstr("node 5"));
}

}  // namespace
}  // namespace syncbound::test
