#pragma once

#include "graph/part_solver.hpp"
#include "solve/block_solver.hpp"

// The nodes of largest M_ii, without bounding them all.
namespace syncbound {

/// The node that its own neighbourhood shows to be worst, with a variance that it has at least.
NodeVariance least_measured_node(const Laplacian& laplacian);

/// Whether a lower bound on the eigenvalues of D^-1 L shows that no M_ii is above `limit`.
bool stays_below(const Laplacian& laplacian, double jacobi_floor, double limit);

/// Two guesses at each M_ii that take no solve: from the aggregates, and from `searched` of the solver's
/// check. The larger is good to a small factor. `hierarchy` is the solver's own.
std::vector<RoughDiagonal> guess_variances(const Hierarchy& hierarchy, double spectrum_floor,
                                           const Array<double>& searched, const Execution& execution);

/// Solves for the nodes with the highest guesses, until the rest are unlikely to be among the worst few. It
/// adds them to `solved`, in which the largest variance comes first.
template <class T>
void find_worst_nodes(BlockSolver<T>& solver, RoughDiagonal guesses, int max_iterations,
                      std::vector<NodeVariance>& solved);

}  // namespace syncbound
