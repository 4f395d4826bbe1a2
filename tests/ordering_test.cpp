#include "exact/ordering.hpp"
#include "bound/model.hpp"
#include "exact/dissection.hpp"
#include "exact/elimination_tree.hpp"
#include "exact/vertex_cut.hpp"
#include "generate/families.hpp"
#include "generate/random_graph.hpp"
#include "graph/assemble.hpp"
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

TEST(Ordering, DissectionIsAPermutationWithLittleFillOnAnyThreads) {
  DeviceChoice devices({.device = "cpu"});
  const Model model = build_model(generate::sensor_network(160000, 2, 1), {}, devices, {});
  const Laplacian& graph = model.network.parts.front().laplacian;
  Array<Node> order = parallel_dissection_order(graph);
  {
    const ThreadScope threads(3);
    EXPECT_TRUE(order == parallel_dissection_order(graph));
  }
  EXPECT_LT(analyse(graph, order).flops(), 1.5 * analyse(graph, minimum_degree_order(graph)).flops());
  std::ranges::sort(order);
  EXPECT_TRUE(order == natural_order(graph.rows()));
}

}  // namespace
}  // namespace syncbound::test
