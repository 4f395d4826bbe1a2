#pragma once

#include <optional>

#include "graph/laplacian.hpp"

// Two ways to shrink a Laplacian. Each gives an interpolation P and the coarse Laplacian P' L P, which is
// formed by adding weights alone. That of a Laplacian which is spread over ranks is spread too, until it is
// gathered.
namespace syncbound {

struct Coarsening {
  SparseMatrix interpolation;
  /// It has a row for each column of the coarse Laplacian.
  SparseMatrix restriction;
  Laplacian coarse;
  /// For an elimination: 1 / degree at the eliminated nodes and 0 at the others.
  Array<double> eliminated;
  /// For aggregates: the coarse column of each fine one, or -1.
  Array<Node> groups;
};

/// Removes an independent set of nodes with at most three links, exactly and without adding links. Chains and
/// trees vanish this way. Gives nothing where too few nodes qualify. A rank's border stays.
std::optional<Coarsening> eliminate_low_degrees(const Laplacian& fine);

/// Merges each node into a neighbour along one of its own strongest links, so that a weak link never ends up
/// inside an aggregate. A node whose strongest link is to the anchors joins them.
Coarsening aggregate(const Laplacian& fine, bool may_cross_ranks = true);

/// Up to so many coarse nodes, every rank works on all of them, which saves the exchanges of the levels
/// below.
inline constexpr double kMostGathered = 2000;
/// Gives every rank the whole coarse Laplacian of aggregates.
void gather_coarse(const SparseMatrix& fine, Coarsening& coarsening);
/// The same for the fine Laplacian itself.
Coarsening gather_fine(const Laplacian& fine);

/// Takes what this rank's nodes add to each coarse column, and gives the totals of all ranks' nodes.
void total_over_members(const SparseMatrix& fine, const SparseMatrix& coarse, std::span<double> sums,
                        int width = 1);

}  // namespace syncbound
