#pragma once

#include <span>

#include "graph/components.hpp"
#include "syncbound/bound.hpp"

namespace syncbound {

/// A linear system that is solved on its own: all the free nodes that reach an anchor, or one large component
/// with no anchor, or all the small ones.
struct Part {
  Laplacian laplacian;
  /// The node of each row.
  Array<Node> nodes;
  /// In a floating part, component k has the rows from component_starts[k] up to component_starts[k + 1].
  std::vector<Node> component_starts{0};
  Node depth = 0;
  Node breadth = 0;
  /// False where there are anchors, but none in this part.
  bool counted = true;
  /// The entries of all parts together.
  std::int64_t network_entries = 0;

  [[nodiscard]] bool can_estimate() const {
    return !laplacian.floating || (component_starts.size() == 2 && laplacian.total_rows() > 1);
  }
};

/// Where a node ended up.
struct Place {
  static constexpr std::int32_t kAnchor = -1;
  static constexpr std::int32_t kDropped = -2;

  std::int32_t part;
  Node row;
  Node component;
};

/// How many of a pair's two nodes are free. A node is known exactly relative to itself.
inline int free_ends(NodePair pair, Place source, Place target) {
  return pair.source == pair.target ? 0 : (source.part >= 0 ? 1 : 0) + (target.part >= 0 ? 1 : 0);
}

struct WeightedPair {
  NodePair pair;
  double weight;
};

struct Prior {
  Node node;
  double weight;
};

/// The weighted graph, cut into parts. This is the one place that deals with components and anchors.
struct Network {
  std::vector<Part> parts;
  Array<Place> places;
  /// The sum of the weighted degrees of each component.
  std::vector<double> volumes;
  /// Measured pairs with an anchor at either end. No part holds them.
  std::vector<WeightedPair> anchor_edges;
  std::vector<Prior> priors;
  GraphCounts counts;
  std::int64_t free_rotations = 0;
  std::int64_t isolated_nodes = 0;
  std::int64_t dropped_nodes = 0;
  std::int64_t dropped_anchors = 0;
  std::vector<WeightedPair> dropped_edges;
};

/// Among this rank's rows.
bool has_hubs(const SparseMatrix& graph);
/// No order has locality on a large graph of a few levels, unless it has hubs to bring together.
bool gains_from_reordering(const SparseMatrix& graph, Node depth);
/// Within short runs of the order, puts rows of one length together, so that the end of a row's loop is
/// predictable.
void group_by_length(const SparseMatrix& graph, std::span<Node> order);

Network build_network(SparseMatrix adjacency, std::span<const Node> anchors, std::span<const Prior> priors,
                      bool largest_component);

}  // namespace syncbound
