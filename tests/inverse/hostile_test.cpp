#include "support/hostile.hpp"

#include "model/generate/families.hpp"
#include "support/dense_reference.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

class HostileComposites : public testing::TestWithParam<int> {};

TEST_P(HostileComposites, TheEstimateAgreesWithTheExactMethod) {
  for (int index = 0; index < 4; ++index) {
    const Composite composite = hostile_composite(1 + 4 * GetParam() + index, 1100);
    SCOPED_TRACE(composite.name);
    const Comparison result = compare_with_exact(composite, 12, 0.02, 0.15);
    EXPECT_EQ(result.short_runs, 0);
    for (const Tally& tally : result.tallies) {
      // Some 250 sets are judged, so true intervals would fail for fewer than one stream in 40.
      EXPECT_GT(tally.chance(), 1e-4) << tally.name << ": " << tally.coverage();
      EXPECT_LT(tally.worst_miss, 8) << tally.name;
    }
    EXPECT_LE(result.leverage_excess, 1e-9);
    EXPECT_LT(result.leverage_sum_miss, 3);
    EXPECT_GT(result.worst_nodes_ratio, 0.8);
    EXPECT_EQ(result.wrong_verdicts, 0);
  }
}

TEST_P(HostileComposites, PairsAndEigenvaluesKeepTheirOwnAccuracy) {
  const Composite composite = hostile_composite(100 + GetParam(), 1100);
  SCOPED_TRACE(composite.name);
  Problem problem(composite.graph, {}, {.threads = 1});
  const Node last = composite.graph.node_count - 1;
  const std::vector<NodePair> pairs{{0, 1}, {5, 900}, {7, last}, {last - 1, last}};
  const PairBounds exact = problem.pairs(pairs, {.method = Method::exact});
  const PairBounds solved = problem.pairs(pairs, {.method = Method::estimate});
  EXPECT_TRUE(solved.converged);
  for (std::size_t k = 0; k < pairs.size(); ++k)
    EXPECT_THAT(solved.pairs[k].mse, near(exact.pairs[k].mse, 1e-6));

  // A mode that the eigensolver skipped would show in a run with more of them and another start.
  const Embedding few = embed(problem, {.rank = 3});
  const Embedding many = embed(problem, {.rank = 12, .bound = {.seed = 2}});
  EXPECT_TRUE(few.bound.converged);
  for (int k = 0; k < 3; ++k) EXPECT_THAT(few.eigenvalues[k], near(many.eigenvalues[k], 1e-3));
}

INSTANTIATE_TEST_SUITE_P(Seeds, HostileComposites, testing::Range(0, 8));

/// Adds `attached` by one link from the body's node 11 to its own first node.
Measurements with_attachment(Measurements body, double strong, Measurements attached, double inner,
                             double link) {
  const Node first = body.node_count;
  body.weight.assign(body.source.size(), strong);
  attached.weight.assign(attached.source.size(), inner);
  Measurements graph = disjoint_union(body, attached);
  graph.source.push_back(11);
  graph.target.push_back(first);
  graph.weight.push_back(link);
  return graph;
}

TEST(WeakParts, AWeakLeafLeavesTheOtherNodesAndABridgeRight) {
  Measurements graph = with_attachment(generate::expander(3000, 1), 1e7, {.node_count = 1}, 0, 1e-3);
  graph = with_attachment(graph, 1e7, {.node_count = 1}, 0, 1e7);
  graph.weight[graph.weight.size() - 2] = 1e-3;
  graph.anchors = {graph.node_count - 1};
  Problem problem(graph);
  const Bound exact = problem.bound({.method = Method::exact, .nodes = true});
  const Bound bound = problem.bound({.method = Method::estimate, .nodes = true, .edges = true});
  const auto holds = [&](const NodeBound& node) {
    return std::abs(node.mse - exact.nodes[node.node].mse) <= node.half_width;
  };
  // The anchor's own mode is deflated, so the nodes do not err together.
  EXPECT_GT(std::ranges::count_if(bound.nodes, holds), 0.92 * graph.node_count);
  const auto bridge =
      std::ranges::find(bound.edges, graph.anchors[0], [](const EdgeBound& e) { return e.pair.target; });
  EXPECT_THAT(bridge->leverage, near(1));
  EXPECT_EQ(bridge->half_width, 0);
}

TEST(WeakParts, CompositesThatEachNeedOneSafeguard) {
  // 121 needs the known modes taken out of the solutions, 1087 its leaves eliminated, and 401 its chains
  // eliminated.
  for (const std::uint64_t seed : {121, 401, 1087}) {
    const Comparison result = compare_with_exact(hostile_composite(seed, 1500), 6, 0.01, 0.1);
    // The weights of 1087 span 11 decades, so whether one of its runs stalls depends on the compiler's
    // rounding.
    EXPECT_LE(result.short_runs, seed == 1087 ? 1 : 0) << seed;
    EXPECT_GT(result.worst_nodes_ratio, 0.8) << seed;
    for (const Tally& tally : result.tallies) EXPECT_GT(tally.chance(), 1e-4) << seed << " " << tally.name;
  }
}

TEST(WeakParts, TheWorstNodesMayHaveLargeDegrees) {
  // The last clique hangs on an ordinary link, which the aggregates need not respect.
  for (const auto& [size, link] : {std::pair{2, 10.0}, {25, 10.0}, {25, 150.0}}) {
    Measurements body = generate::cryo_neighbours(3000, 1);
    body.kappa = body.inlier = {};
    const Measurements graph = with_attachment(body, 150, generate::complete(size), 1e4, link);
    const Bound bound = Problem(graph).bound({.method = Method::estimate, .worst_nodes = 2});
    for (const NodeBound& node : bound.worst_nodes) {
      EXPECT_GE(node.node, body.node_count);
      EXPECT_THAT(node.mse, near(9 / link, 0.2));
    }
  }
}

TEST(WeakParts, AWeakTriangleDoesNotFakeANarrowInterval) {
  // Three signs add up to 1 or -1 in three samples of four, so all of 16 agree for 1% of the seeds.
  Measurements graph = with_attachment(generate::grid(18), 1e4, generate::complete(3), 1e4, 1);
  graph.anchors = {0};
  Problem problem(graph, {}, {.threads = 1});
  const double exact = problem.bound({.method = Method::exact}).mse.value;
  for (std::uint64_t seed = 1; seed <= 500; ++seed) {
    const Estimate mse = problem.bound({.method = Method::estimate, .seed = seed}).mse;
    EXPECT_NEAR(mse.value, exact, 4 * mse.half_width) << "seed " << seed;
  }
}

TEST(WeakParts, TheEmbeddingSeesPastAWeakLeaf) {
  // The leaf follows the centre of a torus, so it changes the other modes by next to nothing.
  constexpr Node kSide = 40;
  const Measurements graph = with_attachment(generate::torus(kSide), 1e6, {.node_count = 1}, 0, 1e-4);
  Problem problem(graph);
  const Embedding embedding = embed(problem, {.rank = 3});
  EXPECT_TRUE(embedding.bound.converged);
  EXPECT_THAT(embedding.eigenvalues[0], near(1e-4 * (1 + 1.0 / (kSide * kSide)), 1e-6));
  for (const int k : {1, 2})
    EXPECT_THAT(embedding.eigenvalues[k], near(2e6 * (1 - std::cos(2 * M_PI / kSide)), 1e-6));
}

TEST(WeakParts, AnEstimateThatStallsFallsToTheExactMethod) {
  const Measurements graph = generate::cryo_common_lines(2500, 1);
  const Bound estimate = Problem(graph, {}, {.device = "cpu"}).bound({.tolerance = 0.05});
  ASSERT_EQ(estimate.method, Method::estimate);
  Problem stalling(graph, {}, {.device = "cpu"});
  EXPECT_FALSE(
      stalling.bound({.method = Method::estimate, .tolerance = 0.05, .max_iterations = 1}).converged);
  const Bound fallen = stalling.bound({.tolerance = 0.05, .max_iterations = 1});
  EXPECT_TRUE(fallen.converged);
  EXPECT_EQ(fallen.method, Method::exact);
  EXPECT_NEAR(fallen.mse.value, estimate.mse.value, 2 * estimate.mse.half_width);
}

}  // namespace
}  // namespace syncbound::test
