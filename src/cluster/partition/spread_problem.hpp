#pragma once

#include "cluster/partition/solved_parts.hpp"

namespace syncbound::partition {

struct SpreadQuestion {
  /// It has the anchors, and the pairs are among its nodes. Both are the same on all ranks.
  const KnownNodes& known;
  std::span<const NodePair> pairs;
  const ModelOptions& model;
  const BoundOptions& options;
};

struct SpreadBound {
  /// Alike on all ranks, but for `nodes` and `edges`. Those are of this rank's run in the directory.
  Bound bound;
  NodeNames worst_names = {};
  NodeNames edge_names = {};
  PairBounds pairs = {};
};

/// The isotropic bound of a graph of which each rank holds a share. It takes this rank's rows, and the
/// directory's node of each of their nodes.
SpreadBound bound_spread(const Job& job, const Directory& directory, Measurements rows,
                         Array<GlobalRow> nodes, const SpreadQuestion& question);

}  // namespace syncbound::partition
