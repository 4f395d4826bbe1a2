#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "base/array.hpp"
#include "base/scramble.hpp"
#include "graph/disjoint_sets.hpp"
#include "syncbound/measurements.hpp"

// The graph of inliers, revealed a little at a time. A measurement that is an outlier with probability q has
// the rate -log q. Rates add: all links across a cut fail with probability exp(-their total rate).
namespace syncbound::outliers {

/// exp(-this) is zero in double precision.
inline constexpr double kCertainRate = 800;

struct Link {
  Node first;
  Node second;
  double rate;
};

/// Clusters of nodes that inliers are known to join, and the rates between them that are not revealed yet.
struct ClusterGraph {
  /// How many nodes each cluster has. The anchors' is infinite.
  std::vector<double> sizes;
  /// One for each pair, after merge_parallel_links().
  std::vector<Link> links;

  /// Drops loops and adds up the links of each pair. The result does not depend on their order.
  void merge_parallel_links();
  /// For each link, a rate that every cut through it has at least, up to `limit` (Nagamochi and Ibaraki). A
  /// cut also keeps the rate L, or all of its own, if each link loses what it has above L by this measure.
  [[nodiscard]] std::vector<double> connectivities(double limit) const;
};

inline double to_uniform(std::uint64_t bits) {
  return 0x1p-53 * static_cast<double>(static_cast<std::int64_t>(bits >> 11U));
}

}  // namespace syncbound::outliers
