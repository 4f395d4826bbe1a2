#pragma once

#include <limits>

#include "base/fail.hpp"

namespace syncbound::partition {

inline constexpr std::string_view kMoreRoom = "use more ranks or machines";

/// A node with its vectors takes about as much memory as this many of its links.
inline constexpr std::int64_t kLoadOfNode = 10;

/// Throws unless a graph with this many nodes, and these nodes and entries on one rank, can be indexed.
inline void require_indices(std::int64_t nodes, std::int64_t own_nodes, std::int64_t own_entries) {
  constexpr std::int64_t kMostNodes = 4'000'000'000;
  if (nodes > kMostNodes) fail_input("{} nodes are more than the limit of {}", nodes, kMostNodes);
  // A rank numbers its own nodes and their neighbours in 32 bits.
  if (std::min(nodes, own_nodes + own_entries) > std::numeric_limits<std::int32_t>::max())
    fail_input("one rank would have 2^31 or more nodes and neighbours; use more ranks");
}

}  // namespace syncbound::partition
