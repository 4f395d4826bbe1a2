#pragma once

#include <optional>

#include "graph/laplacian.hpp"

// Two ways to shrink a Laplacian. Each gives an interpolation P and the coarse Laplacian P' L P, which is
// formed by adding weights alone.
namespace syncbound {

struct Coarsening {
  SparseMatrix interpolation;
  SparseMatrix restriction;
  Laplacian coarse;
  /// For an elimination: 1 / degree at the eliminated nodes and 0 at the others.
  Array<double> eliminated;
};

/// Removes an independent set of nodes with at most three links, exactly and without adding links. Chains and
/// trees vanish this way. Gives nothing where too few nodes qualify.
std::optional<Coarsening> eliminate_low_degrees(const Laplacian& fine);

/// Merges each node into a neighbour along one of its own strongest links, so that a weak link never ends up
/// inside an aggregate. A node whose strongest link is to the anchors joins them.
Coarsening aggregate(const Laplacian& fine);

}  // namespace syncbound
