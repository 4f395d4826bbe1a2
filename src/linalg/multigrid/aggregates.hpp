#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

struct Aggregates {
  /// In place of an aggregate, for a node whose strongest link is to the anchors.
  static constexpr Node kGround = -1;

  Array<Node> of_node;
  Node count = 0;
};

/// Merges each node into a neighbour along one of its own strongest links. The result does not depend on the
/// number of threads. It merges no node into a ghost.
Aggregates find_aggregates(const Laplacian& fine);

}  // namespace syncbound
