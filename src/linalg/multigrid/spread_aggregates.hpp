#pragma once

#include "linalg/multigrid/aggregates.hpp"

namespace syncbound {

/// The aggregates of a Laplacian that is spread over ranks, as the rows of the next level.
struct SpreadAggregates {
  Layout layout;
  /// As in Halo.
  Node interior = 0;
  /// The global row of each column's aggregate, or -1 for the ground.
  Array<Node> groups = {};
  /// Whether some node, on any rank, is in an aggregate of another.
  bool cross = false;
};

/// With `may_cross`, a node that its own rank has left alone follows its strongest link to another. Where few
/// links stay within a rank, as among hubs, the levels would not shrink otherwise.
SpreadAggregates spread_aggregates(const Laplacian& fine, const Aggregates& own, bool may_cross);

}  // namespace syncbound
