#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "support/dense_reference.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

constexpr std::uint64_t kSeeds = 40;

std::vector<NodePair> random_pairs(Node nodes, std::uint64_t seed) {
  generate::Random random(seed);
  std::vector<NodePair> pairs(20);
  for (NodePair& pair : pairs) pair = {random.below(nodes), random.below(nodes)};
  return pairs;
}

void expect_curved(double actual, double expected) {
  if (expected > 0) {
    EXPECT_THAT(actual, near(expected, 1e-6));
  } else if (expected < -1e-12) {
    EXPECT_TRUE(std::isnan(actual));
  }
}

void expect_pair(const PairBound& bound, const DenseReference& m) {
  const auto [i, j] = bound.pair;
  if (!m.are_related(i, j)) {
    EXPECT_EQ(bound.mse, HUGE_VAL);
    return;
  }
  EXPECT_THAT(bound.mse, near(9 * m.resistance(i, j), 1e-7));
  expect_curved(bound.mse_curved, 9 * (m.resistance(i, j) -
                                       (m(i, i) * (m(i, i) - m(i, j)) + m(j, j) * (m(j, j) - m(i, j))) / 2));
}

TEST(Properties, ExactNodesAndEdgesMatchDenseAlgebra) {
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    SCOPED_TRACE(seed);
    const Measurements graph = random_composite(seed);
    const DenseReference m(graph);
    const Bound bound = Problem(graph).bound({.method = Method::exact, .nodes = true, .edges = true});
    EXPECT_THAT(bound.trace.value, near(m.trace()));
    expect_curved(bound.mse_curved.value_or(Estimate{NAN}).value,
                  9 * (m.trace() - m.trace(2) / 2) / static_cast<double>(bound.free_rotations));
    ASSERT_EQ(std::ssize(bound.nodes), graph.node_count);
    for (const NodeBound& node : bound.nodes) {
      if (m.is_unreachable(node.node)) {
        EXPECT_EQ(node.mse, HUGE_VAL);
        continue;
      }
      const double variance = m(node.node, node.node);
      EXPECT_THAT(node.mse, near(9 * variance));
      expect_curved(node.mse_curved, 9 * (variance - variance * variance / 2));
    }
    ASSERT_EQ(std::ssize(bound.edges), bound.graph.edges);
    double leverage = 0;
    for (const EdgeBound& edge : bound.edges) {
      expect_pair(edge, m);
      leverage += edge.leverage;
    }
    // Foster's theorem.
    if (graph.anchors.empty()) {
      EXPECT_THAT(leverage, near(static_cast<double>(bound.free_rotations)));
    }
  }
}

TEST(Properties, PairsMatchDenseAlgebraByBothMethods) {
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    SCOPED_TRACE(seed);
    const Measurements graph = random_composite(seed);
    const DenseReference m(graph);
    for (const Method method : {Method::exact, Method::estimate}) {
      const PairBounds result =
          Problem(graph).pairs(random_pairs(graph.node_count, seed), {.method = method});
      EXPECT_TRUE(result.converged);
      for (const PairBound& pair : result.pairs) expect_pair(pair, m);
    }
  }
}

/// The share of intervals that hold, and their root mean square relative half-width.
struct IntervalCounts {
  double count = 0;
  double held = 0;
  double squares = 0;

  void add(const RotationBound& estimate, double truth) {
    if (estimate.half_width == 0) return;
    ++count;
    held += std::abs(estimate.mse - truth) <= estimate.half_width ? 1 : 0;
    squares += std::pow(estimate.half_width / estimate.mse, 2);
  }
};

TEST(Properties, EstimatesMatchDenseAlgebra) {
  IntervalCounts nodes;
  IntervalCounts edges;
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    SCOPED_TRACE(seed);
    const Measurements graph = random_composite(seed);
    const DenseReference m(graph);
    const Bound bound =
        Problem(graph).bound({.method = Method::estimate, .nodes = true, .edges = seed % 4 < 2});
    EXPECT_TRUE(bound.converged);
    expect_estimates(bound.trace, m.trace(), 0.01);
    for (const NodeBound& node : bound.nodes) nodes.add(node, 9 * m(node.node, node.node));
    for (const EdgeBound& edge : bound.edges)
      edges.add(edge, 9 * m.resistance(edge.pair.source, edge.pair.target));
  }
  for (const IntervalCounts& tally : {nodes, edges}) {
    EXPECT_GT(tally.held / tally.count, 0.92);
    EXPECT_LE(std::sqrt(tally.squares / tally.count), 0.1);
  }
}

TEST(Properties, SoftAnchorsAreMeasurementsAgainstAKnownNode) {
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    Measurements graph = random_composite(seed);
    graph.soft_anchors = {{graph.source.front(), 5}, {graph.target.back(), 300}, {graph.target.back(), 2}};
    std::vector<double> priors(graph.node_count);
    for (const SoftAnchor& prior : graph.soft_anchors) priors[prior.node] += weight(3, {prior.kappa});
    const DenseReference m(graph, priors);
    Problem problem(graph);
    EXPECT_THAT(problem.bound({.method = Method::exact}).trace.value, near(m.trace()));
    expect_estimates(problem.bound({.method = Method::estimate}).trace, m.trace(), 0.01);
  }
}

TEST(Properties, NoDigitDependsOnThreadsOrRowOrder) {
  const Measurements graph = disjoint_union(generate::grid(150), generate::power_law(3000, 1));
  Measurements reversed = graph;
  std::swap(reversed.source, reversed.target);
  std::ranges::reverse(reversed.source);
  std::ranges::reverse(reversed.target);
  std::ranges::reverse(reversed.weight);
  for (const Method method : {Method::exact, Method::estimate}) {
    const BoundOptions options{.method = method, .nodes = true, .node_tolerance = 0.4};
    const Bound first = Problem(graph, {}, {.threads = 1, .device = "cpu"}).bound(options);
    const Bound second = Problem(reversed, {}, {.threads = 3, .device = "cpu"}).bound(options);
    EXPECT_EQ(first.mse.value, second.mse.value);
    EXPECT_EQ(first.mse.half_width, second.mse.half_width);
    EXPECT_TRUE(std::ranges::equal(first.nodes, second.nodes, {}, &NodeBound::mse, &NodeBound::mse));
  }
}

TEST(Properties, DimensionScalesTheBound) {
  Measurements graph = generate::cycle(12);
  for (const int dim : {2, 4, 7}) {
    graph.dim = dim;
    const Bound bound = Problem(graph, {.weight = 1000}).bound();
    const double d = dim * (dim - 1) / 2.0;
    EXPECT_THAT(bound.mse.value, near(d * d * (143.0 / 12) / 1000 / 11));
    EXPECT_THAT(bound.snr, near(random_guess_mse(dim) / bound.mse.value));
    EXPECT_EQ(bound.mse_curved.value_or(Estimate{}).value, dim == 2 ? bound.mse.value : 0);
  }
}

TEST(Properties, CommuteTimeOfAPathIsTwiceItsSquaredLength) {
  const std::vector<NodePair> ends{{0, 10}};
  EXPECT_THAT(Problem(generate::path(11), {.weight = 7}).pairs(ends).pairs.front().commute_time, near(200));
}

}  // namespace
}  // namespace syncbound::test
