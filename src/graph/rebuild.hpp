#pragma once

#include <unordered_map>
#include "graph/network.hpp"

// Other views of a Network's graph.
namespace syncbound {

/// Every measured pair, by node, anchors included. Dropped nodes have no links.
SparseMatrix whole_adjacency(const Network& network);

/// Calls visit(link) for each measured pair, those of dropped nodes too. It may pass over a pair unless both
/// ends are `wanted`.
template <class Visit, class Wanted = bool (*)(Node)>
void for_each_link(
    const Network& network, const Visit& visit, const Wanted& wanted = [](Node) { return true; }) {
  for (const Part& part : network.parts) {
    for (Node row = 0; row < part.laplacian.rows(); ++row) {
      if (!wanted(part.nodes[row])) continue;
      for (const std::int64_t entry : part.laplacian.row(row)) {
        const Node other = part.laplacian.columns[entry];
        if (row < other)
          visit(WeightedPair{{part.nodes[row], part.nodes[other]}, part.laplacian.values[entry]});
      }
    }
  }
  std::ranges::for_each(network.anchor_edges, visit);
  std::ranges::for_each(network.dropped_edges, visit);
}

/// By key_of(pair). It is 0 where a pair has no measurement.
using PairWeights = std::unordered_map<std::uint64_t, double>;
PairWeights weights_of(const Network& network, std::span<const NodePair> pairs);

std::vector<Node> anchors_of(const Network& network);

/// The same graph with these anchors and priors in place of its own.
Network with_anchors(const Network& network, std::span<const Node> anchors, std::span<const Prior> priors);

/// All nodes as the rows of one part, for a matrix on the pattern of these pairs.
Part pattern_of(Node node_count, std::span<const Node> sources, std::span<const Node> targets);

/// One component of a floating part, as a part of its own.
Part component_of(const Part& part, std::size_t component);

}  // namespace syncbound
