#pragma once

#include "cluster/graph/spread_network.hpp"

namespace syncbound::partition {

/// What is known of a node where its part has it.
struct Member {
  GlobalRow node;
  /// That of its component.
  double volume;
};

/// A network whose nodes are these members. Only its parts and their places are set.
struct Share {
  Network network;
  Array<Member> members;
};

/// The linear systems of a SpreadNetwork. All that reaches an anchor is one part over all ranks, and so is
/// each large component that reaches none. Any other component goes to one rank, which treats it as one
/// process would.
struct SpreadParts {
  /// The nodes that reach no anchor are left out, unless they are asked for.
  SpreadParts(const Job& job, const SpreadNetwork& network, bool with_unreachable);

  /// Its members are the network's rows. A row that is in none of its parts, and has an equation, has the
  /// place past them.
  Share spread;
  Share local;
};

}  // namespace syncbound::partition
