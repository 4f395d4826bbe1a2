#include "graph/claims.hpp"
#include "inverse/known/blocks.hpp"
#include "linalg/multigrid/aggregates.hpp"
#include "model/generate/families.hpp"
#include "model/model.hpp"
#include "support/expect.hpp"

// The stages of the set-up that change their ways on a graph that is large enough for several threads.
namespace syncbound::test {
namespace {

std::vector<Laplacian> large_graphs() {
  DeviceChoice devices({.device = "cpu"});
  std::vector<Laplacian> graphs;
  for (const Measurements& graph : {generate::sensor_network(70000, 3, 1), generate::power_law(70000, 1)}) {
    graphs.push_back(std::move(build_model(graph, {}, devices, {}).network.parts.front().laplacian));
    EXPECT_FALSE(graphs.back().is_small());
  }
  return graphs;
}

TEST(ParallelSetUp, ScansAgreeWithPlainLoops) {
  for (const Node count : {0, 1, 32768, 100001}) {
    Array<std::int64_t> values = tabulate<std::int64_t>(count, [](std::int64_t k) { return k + 1; });
    accumulate_in_place(values);
    for (std::int64_t k = 0; k < count; ++k) ASSERT_EQ(values[k], (k + 1) * (k + 2) / 2);
    EXPECT_TRUE(indices_where(count, [](std::int64_t k) { return k % 3 == 0; }) ==
                tabulate<Node>((count + 2) / 3, [](std::int64_t k) { return 3 * k; }));
    EXPECT_EQ(parallel_max<std::int64_t>(count, -1, [](std::int64_t k) { return k; }), count - 1);
  }
}

TEST(ParallelSetUp, AContestedNodeGoesToARootThatClaimedIt) {
  Node contested = 0;
  for (const Laplacian& graph : large_graphs()) {
    Array<std::uint32_t> roots = filled(graph.rows(), Claims::kFree);
    std::atomic<Node> claimed = 0;
    Claims::settle(graph, roots, [&](Node root, Claims& claims) {
      claims.claim(root, root);
      ++claimed;
      for (const std::int64_t entry : graph.row(root)) {
        if (!claims.is_free(graph.columns[entry])) continue;
        claims.claim(graph.columns[entry], root);
        ++claimed;
      }
    });
    contested += claimed - graph.rows();
    for (Node node = 0; node < graph.rows(); ++node) {
      const auto root = static_cast<Node>(roots[node]);
      const auto leads_to_root = [&](std::int64_t entry) { return graph.columns[entry] == root; };
      ASSERT_TRUE(root == node || std::ranges::any_of(graph.row(node), leads_to_root)) << node;
      ASSERT_EQ(roots[root], roots[node]);
    }
  }
  EXPECT_GT(contested, 0);
}

TEST(ParallelSetUp, AggregatesAndBlocksDoNotDependOnTheThreads) {
  for (const Laplacian& graph : large_graphs()) {
    const ThreadScope one(1);
    const Aggregates aggregates = find_aggregates(graph);
    const auto known_in_blocks = [&] {
      return Blocks::build(Hierarchy::multigrid(graph, {}).levels(), {})->variances(graph, {});
    };
    const Array<double> known = known_in_blocks();
    EXPECT_LT(aggregates.count, graph.rows() / 2);
    const ThreadScope several(5);
    EXPECT_TRUE(find_aggregates(graph).of_node == aggregates.of_node);
    EXPECT_TRUE(known_in_blocks() == known);
  }
}

TEST(ParallelSetUp, AServersThreadsGiveTheDigitsOfOne) {
  const Measurements graph = generate::sensor_network(70000, 2, 1);
  const auto trace = [&](Method method, int threads) {
    return Problem(graph, {}, {.threads = threads, .device = "cpu"}).bound({.method = method}).trace;
  };
  const double exact = trace(Method::exact, 1).value;
  EXPECT_EQ(trace(Method::exact, 16).value, exact);
  const Estimate estimate = trace(Method::estimate, 1);
  EXPECT_EQ(trace(Method::estimate, 16).value, estimate.value);
  expect_estimates(estimate, exact, 0.01);
}

}  // namespace
}  // namespace syncbound::test
