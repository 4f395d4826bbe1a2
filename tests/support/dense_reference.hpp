#pragma once

#include <vector>

#include "syncbound/measurements.hpp"

namespace syncbound::test {

/// The pseudoinverse of the anchored Laplacian by Gauss-Jordan elimination in long double. It shares no code
/// with the library. Every row counts as its own measurement, with weight 1 if it has none.
class DenseReference {
 public:
  /// `priors` are extra weights to the anchors, by node.
  explicit DenseReference(const Measurements& graph, const std::vector<double>& priors = {});

  [[nodiscard]] double operator()(Node i, Node j) const { return static_cast<double>(inverse_[i][j]); }
  [[nodiscard]] double resistance(Node i, Node j) const {
    return static_cast<double>(inverse_[i][i] + inverse_[j][j] - 2 * inverse_[i][j]);
  }
  /// Whether there are anchors, but none in the node's component.
  [[nodiscard]] bool is_unreachable(Node node) const { return has_anchors_ && !held_[component_[node]]; }
  [[nodiscard]] bool are_related(Node i, Node j) const {
    return component_[i] == component_[j] || (held_[component_[i]] && held_[component_[j]]);
  }
  /// The sum of M_ii^power over the nodes that are not unreachable.
  [[nodiscard]] double trace(int power = 1) const;

 private:
  std::vector<std::vector<long double>> inverse_;
  std::vector<Node> component_;
  std::vector<bool> held_;
  bool has_anchors_ = false;
};

/// A seeded union of a few small graphs of different families, with random weights and numbering, and maybe
/// anchors.
Measurements random_composite(std::uint64_t seed);

/// The second graph's nodes follow the first's. A graph with no weights gets ones.
Measurements disjoint_union(Measurements first, const Measurements& second);

}  // namespace syncbound::test
