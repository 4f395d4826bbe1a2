#include "linalg/direct/ordering.hpp"

#include <set>

#include "graph/assemble.hpp"
#include "graph/breadth_first.hpp"
#include "linalg/direct/dissection.hpp"
#include "linalg/direct/elimination_tree.hpp"
#include "linalg/direct/vertex_cut.hpp"
#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "model/model.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

SparseMatrix adjacency_of(const Measurements& graph) {
  return assemble({graph.node_count, graph.source, graph.target, {}, 1.0}).adjacency;
}

/// Whether a path leads from a node below `sources` to one from `first_sink` on, around the removed ones.
bool is_linked(const SparseMatrix& graph, unsigned removed, Node sources, Node first_sink) {
  unsigned reached = ((1U << sources) - 1) & ~removed;
  for (Node round = 0; round < graph.rows(); ++round) {
    for (Node node = 0; node < graph.rows(); ++node) {
      for (const std::int64_t entry : graph.row(node))
        reached |= ((reached >> node & 1U) << graph.columns[entry]) & ~removed;
    }
  }
  return reached >> first_sink != 0;
}

TEST(Ordering, TheVertexCutIsTheSmallest) {
  generate::Random random(1);
  constexpr Node kNodes = 12;
  for (int trial = 0; trial < 40; ++trial) {
    std::vector<NodePair> pairs(16 + trial / 3);
    for (NodePair& pair : pairs) pair = {random.below(kNodes), random.below(kNodes)};
    const SparseMatrix graph = adjacency_of(generate::distinct_pairs(kNodes, pairs));
    const std::vector<Side> sides = minimum_vertex_cut(graph, 4, 8);
    unsigned cut = 0;
    for (Node node = 0; node < kNodes; ++node) {
      cut |= (sides[node] == Side::separator ? 1U : 0U) << node;
      for (const std::int64_t entry : graph.row(node))
        EXPECT_FALSE(sides[node] == Side::first && sides[graph.columns[entry]] == Side::second);
    }
    EXPECT_FALSE(is_linked(graph, cut, 4, 8));
    for (unsigned other = 0; other < 1U << kNodes; ++other) {
      EXPECT_TRUE(std::popcount(other) != std::popcount(cut) - 1 || is_linked(graph, other, 4, 8)) << trial;
    }
  }
}

TEST(Ordering, ColumnCountsAreThoseOfASymbolicElimination) {
  // Large enough for several tasks.
  const SparseMatrix graph = adjacency_of(generate::sensor_network(80000, 2, 1));
  const EliminationTree tree = analyse(graph, minimum_degree_order(graph));
  std::vector<std::set<Node>> below(graph.rows());
  for (Node column = 0; column < graph.rows(); ++column) {
    std::set<Node> rows = std::move(below[column]);
    for (const std::int64_t entry : graph.row(tree.order[column]))
      rows.insert(tree.position[graph.columns[entry]]);
    rows.erase(rows.begin(), rows.upper_bound(column));
    ASSERT_EQ(tree.counts[column], std::ssize(rows) + 1) << column;
    ASSERT_EQ(tree.parent[column], rows.empty() ? -1 : *rows.begin()) << column;
    if (rows.empty()) continue;
    std::set<Node>& above = below[*rows.begin()];
    if (above.size() < rows.size()) above.swap(rows);
    above.merge(rows);
  }
}

TEST(Ordering, TheSearchHasTheOrderOfAPlainQueueOnAnyThreads) {
  generate::Random random(2);
  // Wide levels, in a large component beside many small ones.
  constexpr Node kNodes = 60000;
  std::vector<NodePair> pairs(2LL * kNodes);
  for (NodePair& pair : pairs) pair = {random.below(kNodes), random.below(kNodes)};
  const SparseMatrix graph = adjacency_of(generate::distinct_pairs(kNodes, pairs));
  Array<Node> expected;
  std::vector<bool> is_seen(kNodes);
  const auto find = [&](Node node) {
    if (!is_seen[node]) expected.push_back(node);
    is_seen[node] = true;
  };
  find(77);
  for (Node head = 0, root = 0; head < kNodes; ++head) {
    while (head == std::ssize(expected)) find(root++);
    for (const std::int64_t entry : graph.row(expected[head])) find(graph.columns[entry]);
  }
  for (const int count : {1, 2, 5}) {
    const ThreadScope threads(count);
    EXPECT_TRUE(breadth_first_order(graph, 77, [](const SearchLevel& /*level*/) {}) == expected) << count;
  }
}

TEST(Ordering, DissectionIsAPermutationWithLittleFillOnAnyThreads) {
  DeviceChoice devices({.device = "cpu"});
  const Model model = build_model(generate::sensor_network(160000, 2, 1), {}, devices, {});
  const Laplacian& graph = model.network.parts.front().laplacian;
  auto [order, leaves] = dissect_in_parallel(graph);
  {
    const ThreadScope threads(3);
    EXPECT_TRUE(order == dissect_in_parallel(graph).order);
  }
  EXPECT_GT(leaves.size(), 2);
  EXPECT_TRUE(analyse(graph, order, leaves).parent == analyse(graph, order).parent);
  EXPECT_LT(analyse(graph, order).flops(), 1.5 * analyse(graph, minimum_degree_order(graph)).flops());
  std::ranges::sort(order);
  EXPECT_TRUE(order == natural_order(graph.rows()));
}

}  // namespace
}  // namespace syncbound::test
