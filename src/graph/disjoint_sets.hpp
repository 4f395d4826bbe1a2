#pragma once

#include <numeric>

#include "base/array.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

/// Rem's algorithm. No node has a parent above itself.
class DisjointSets {
 public:
  explicit DisjointSets(std::size_t count) : parents_(count) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  void prefetch(Node node) const { __builtin_prefetch(&parents_[node]); }
  void prefetch_parent(Node node) const { prefetch(parents_[node]); }

  void join(Node a, Node b) {
    for (;;) {
      const Node above_a = parents_[a];
      const Node above_b = parents_[b];
      if (above_a == above_b) return;
      // The one with the higher parent is hung from the lower, and moves on to its old parent.
      const Node swap = (a ^ b) & ((above_a - above_b) >> 31);
      parents_[a ^ swap] = std::min(above_a, above_b);
      b ^= swap;
      a = std::max(above_a, above_b);
    }
  }

  /// The lowest node of its set.
  Node find(Node node) {
    while (parents_[node] != node) node = parents_[node] = parents_[parents_[node]];
    return node;
  }

  /// Returns whether they were apart.
  bool join_if_apart(Node a, Node b) {
    const bool is_apart = find(a) != find(b);
    join(a, b);
    return is_apart;
  }

  /// The lowest node of each node's set.
  [[nodiscard]] Array<Node> roots() && {
    for (Node& parent : parents_) parent = parents_[parent];
    return std::move(parents_);
  }

 private:
  Array<Node> parents_;
};

}  // namespace syncbound
