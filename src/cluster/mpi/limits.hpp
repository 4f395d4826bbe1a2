#pragma once

#include <limits>

#include "base/fail.hpp"

namespace syncbound::partition {

inline constexpr std::string_view kMoreRoom = "use more ranks or machines";

/// Throws unless a graph with this many nodes, and these nodes and entries on one rank, can be indexed.
inline void require_indices(std::int64_t nodes, std::int64_t own_nodes, std::int64_t own_entries,
                            std::int64_t greatest_petsc_index) {
  constexpr std::int64_t kMostNodes = 4'000'000'000;
  constexpr std::string_view kBuild =
      "build syncbound with a PETSc that was configured with --with-64-bit-indices --download-hypre "
      "--download-ptscotch";
  if (nodes > kMostNodes) fail_input("{} nodes are more than the limit of {}", nodes, kMostNodes);
  if (nodes > greatest_petsc_index)
    fail_input("{} nodes are too many for the 32-bit indices of this PETSc; {}", nodes, kBuild);
  if (own_nodes + own_entries > greatest_petsc_index) {
    fail_input(
        "{} entries on one rank are too many for the 32-bit indices of this PETSc; use more ranks, or {}",
        own_nodes + own_entries, kBuild);
  }
  // A rank numbers its own nodes and their neighbours in 32 bits.
  if (std::min(nodes, own_nodes + own_entries) > std::numeric_limits<std::int32_t>::max())
    fail_input("one rank would have 2^31 or more nodes and neighbours; use more ranks");
}

}  // namespace syncbound::partition
