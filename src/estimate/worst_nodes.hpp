#pragma once

#include "graph/part_solver.hpp"
#include "solve/block_solver.hpp"

// The nodes of largest M_ii, without bounding them all.
namespace syncbound {

/// The node that its own neighbourhood shows to be worst, with a variance that it has at least.
NodeVariance least_measured_node(const Laplacian& laplacian);

/// Whether a lower bound on the eigenvalues of D^-1 L shows that no M_ii is above `limit`.
bool stays_below(const Laplacian& laplacian, double jacobi_floor, double limit);

/// A guess at each M_ii, good to a small factor, that takes no solve. `hierarchy` is the solver's own, and
/// `searched` is from its check.
RoughDiagonal guess_variances(const Hierarchy& hierarchy, double spectrum_floor,
                              const Array<double>& searched, const Execution& execution);

/// Solves for the nodes with the highest guesses, until the rest are unlikely to be among the worst few. The
/// largest variance comes first.
template <class T>
std::vector<NodeVariance> find_worst_nodes(BlockSolver<T>& solver, RoughDiagonal guesses, int max_iterations);

}  // namespace syncbound
