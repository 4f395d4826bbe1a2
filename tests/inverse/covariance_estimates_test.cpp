#include "base/poses/information.hpp"
#include "model/generate/families.hpp"
#include "support/dense_poses.hpp"
#include "support/expect.hpp"

// The estimate of the matrix models against the exact method, which poses_test.cpp holds to dense algebra.
namespace syncbound::test {
namespace {

const ModelOptions kPosesAsGiven{.kind = ModelKind::pose, .at = BoundAt::vertices};

void scale_information(Measurements& graph, const std::function<Vector6(NodePair)>& factors_of) {
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    const Vector6 roots = factors_of({graph.source[row], graph.target[row]}).cwiseSqrt();
    graph.information[row] =
        entries_of(roots.asDiagonal() * matrix_of(graph.information[row]) * roots.asDiagonal());
  }
}

double holds(const Estimate& estimate, double truth) {
  return estimate.value == truth || std::abs(estimate.value - truth) <= estimate.half_width ? 1 : 0;
}

/// Of the rotations and of any positions: the nodes' intervals, and those of the mean over the seeds.
void expect_coverage(const Measurements& graph, const ModelOptions& model, int seeds = 4) {
  Problem problem(graph, model);
  const Bound exact = problem.bound({.method = Method::exact, .nodes = true});
  std::array<double, 2> of_nodes{};
  for (int seed = 1; seed <= seeds; ++seed) {
    const Bound found = problem.bound({.method = Method::estimate,
                                       .tolerance = 0.05,
                                       .nodes = true,
                                       .node_tolerance = 0.2,
                                       .seed = static_cast<std::uint64_t>(seed)});
    ASSERT_TRUE(found.converged);
    EXPECT_EQ(found.method, Method::estimate);
    EXPECT_EQ(found.undetermined, exact.undetermined);
    expect_estimates(found.mse, exact.mse.value, 0.05);
    if (exact.position_mse) expect_estimates(found.position_mse.value(), exact.position_mse->value, 0.05);
    const double share = 1.0 / seeds / graph.node_count;
    for (Node node = 0; node < graph.node_count; ++node) {
      of_nodes[0] +=
          share * holds({found.nodes[node].mse, found.nodes[node].half_width}, exact.nodes[node].mse);
      of_nodes[1] += share * (exact.position_mse ? holds(found.of_nodes.position_mse[node],
                                                         exact.of_nodes.position_mse[node].value)
                                                 : 1);
    }
  }
  EXPECT_THAT(of_nodes, testing::Each(testing::Gt(0.9)));
}

TEST(CovarianceEstimates, CoverFreeAnchoredAndUnderGravity) {
  for (const int dim : {2, 3}) {
    Measurements graph = generate::swarm(500, dim, 1);
    expect_coverage(graph, kPosesAsGiven);
    expect_coverage(graph, {.kind = ModelKind::anisotropic});
    if (dim == 3) expect_coverage(graph, {.kind = ModelKind::pose, .gravity_deg = 1});
    graph.anchors = {7};
    expect_coverage(graph, kPosesAsGiven);
  }
}

TEST(CovarianceEstimates, CoverTheEdgesAndTheirLeveragesAddUp) {
  for (const auto& [dim, anchors] : {std::pair{2, std::vector<Node>()}, {3, {7, 8}}}) {
    Measurements graph = generate::swarm(400, dim, 1);
    graph.anchors = anchors;
    Problem problem(graph, kPosesAsGiven);
    const Bound exact = problem.bound({.method = Method::exact, .edges = true});
    const Bound found =
        problem.bound({.method = Method::estimate, .tolerance = 0.05, .edges = true, .node_tolerance = 0.2});
    ASSERT_EQ(found.edges.size(), exact.edges.size());
    std::array<double, 2> held{};
    double leverages = 0;
    for (std::size_t k = 0; k < exact.edges.size(); ++k) {
      held[0] += holds({found.edges[k].mse, found.edges[k].half_width}, exact.edges[k].mse);
      held[1] += holds(found.of_edges.position_mse[k], exact.of_edges.position_mse[k].value);
      leverages += found.edges[k].leverage;
    }
    EXPECT_THAT(held, testing::Each(testing::Gt(0.9 * static_cast<double>(exact.edges.size()))));
    EXPECT_THAT(leverages, near(static_cast<double>(found.free_rotations), 0.02));
  }
}

TEST(CovarianceEstimates, CoverWhereAxesDifferAThousandfold) {
  Measurements graph = generate::swarm(500, 3, 2);
  scale_information(graph, [](NodePair) { return Vector6{1, 1e-3, 1, 1e-3, 1, 1}; });
  expect_coverage(graph, kPosesAsGiven);
}

TEST(CovarianceEstimates, CoverBesideAWeakPartAndWithManyComponents) {
  for (const double factor : {1e-6, 0.0}) {
    Measurements graph = generate::swarm(500, 3, 3);
    const auto slab = [&](Node node) {
      return static_cast<int>(graph.poses[node].position.value()[0] / (factor > 0 ? 6.5 : 1.5));
    };
    scale_information(graph, [&](NodePair pair) -> Vector6 {
      return Vector6::Constant(slab(pair.source) == slab(pair.target) ? 1 : factor);
    });
    expect_coverage(graph, kPosesAsGiven, 8);
  }
}

TEST(CovarianceEstimates, CoverAChainAndLeaveWhatIsLooseInfinite) {
  Measurements graph = random_pose_graph(3, 200, 20, 1);
  expect_coverage(graph, kPosesAsGiven, 8);
  graph = generate::swarm(300, 3, 4);
  // Nothing measures the last node's position.
  scale_information(graph, [](NodePair pair) {
    return std::max(pair.source, pair.target) == 299 ? Vector6{0, 0, 0, 1, 1, 1} : Vector6::Ones().eval();
  });
  graph.anchors = {0};
  expect_coverage(graph, kPosesAsGiven);
}

TEST(CovarianceEstimates, TheMeanCoversOverManySeeds) {
  constexpr int kSeeds = 100;
  // The particles get by with four samples, and the poses need modes.
  for (const ModelKind kind : {ModelKind::pose, ModelKind::common_lines}) {
    Problem problem(kind == ModelKind::pose ? generate::swarm(200, 3, 5) : generate::particles(150, 5),
                    {.kind = kind});
    const Bound exact = problem.bound({.method = Method::exact});
    std::array<double, 2> covered{};
    for (std::uint64_t seed = 1; seed <= kSeeds; ++seed) {
      const Bound found = problem.bound({.method = Method::estimate, .tolerance = 0.03, .seed = seed});
      covered[0] += holds(found.mse, exact.mse.value);
      covered[1] +=
          holds(found.position_mse.value_or(Estimate()), exact.position_mse.value_or(Estimate()).value);
    }
    EXPECT_THAT(covered, testing::Each(testing::Ge(0.9 * kSeeds)));
  }
}

TEST(CovarianceEstimates, CovariancesArePositiveSemidefiniteAndClose) {
  Problem problem(generate::swarm(300, 3, 6), {.kind = ModelKind::pose, .gravity_deg = 2});
  const Bound exact = problem.bound({.method = Method::exact, .covariances = true});
  const Bound found = problem.bound({.method = Method::estimate, .covariances = true});
  const Axes axes(3, true);
  for (std::size_t first = 0; first < exact.of_nodes.covariances.size(); first += axes.triangle()) {
    const Matrix6 truth = axes.unpack(&exact.of_nodes.covariances[first]);
    const Matrix6 estimate = axes.unpack(&found.of_nodes.covariances[first]);
    EXPECT_GE(Spectrum(estimate).values[0], -1e-12 * truth.norm());
    EXPECT_LE((estimate - truth).norm(), 0.35 * truth.norm());
  }
}

TEST(CovarianceEstimates, PairsAndTheWorstNodesAreSolvedFor) {
  Measurements graph = generate::swarm(300, 3, 7);
  for (const std::vector<Node>& anchors : {std::vector<Node>(), {3}}) {
    graph.anchors = anchors;
    Problem problem(graph, kPosesAsGiven);
    const std::vector<NodePair> pairs{{0, 299}, {3, 8}, {8, 3}, {5, 5}};
    const PairBounds solved = problem.pairs(pairs, {.method = Method::estimate});
    EXPECT_TRUE(solved.converged);
    EXPECT_THAT(solved.of_pairs.covariances,
                testing::Pointwise(testing::DoubleNear(1e-9),
                                   problem.pairs(pairs, {.method = Method::exact}).of_pairs.covariances));
    const Bound exact = problem.bound({.method = Method::exact, .nodes = true, .worst_nodes = 1});
    const NodeBound worst = problem.bound({.method = Method::estimate, .worst_nodes = 3}).worst_nodes.at(0);
    EXPECT_THAT(worst.mse, near(exact.nodes[worst.node].mse, 0.02));
    EXPECT_THAT(worst.mse, near(exact.worst_nodes.at(0).mse, 0.1));
  }
}

TEST(CovarianceEstimates, HaveTheSameDigitsOnAnyThreadsAndSayWhenTheyFallShort) {
  const Measurements graph = generate::swarm(1500, 3, 8);
  const auto run = [&](int threads, const BoundOptions& options) {
    return Problem(graph, kPosesAsGiven, {.threads = threads}).bound(options);
  };
  const BoundOptions options{
      .method = Method::estimate, .tolerance = 0.1, .nodes = true, .node_tolerance = 0.3};
  EXPECT_EQ(run(1, options).nodes[9].mse, run(3, options).nodes[9].mse);
  EXPECT_FALSE(run(2, {.method = Method::estimate, .tolerance = 1e-4, .max_samples = 32}).converged);
  EXPECT_FALSE(run(2, {.method = Method::estimate, .max_iterations = 2}).converged);
}

TEST(CovarianceEstimates, AutoTakesTheQuickerMethod) {
  EXPECT_EQ(Problem(random_pose_graph(3, 3000, 10, 1), kPosesAsGiven).bound().method, Method::exact);
  EXPECT_EQ(Problem(generate::particles(5000, 1), {.kind = ModelKind::common_lines}).bound().method,
            Method::estimate);
}

}  // namespace
}  // namespace syncbound::test
