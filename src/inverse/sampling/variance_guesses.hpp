#pragma once

#include "inverse/part_solver.hpp"
#include "linalg/multigrid/hierarchy.hpp"

// What can be said of each M_ii without a solve.
namespace syncbound {

/// The node that its own neighbourhood shows to be worst, with a variance that it has at least.
NodeVariance least_measured_node(const Laplacian& laplacian);

/// Whether the floor of the spectrum under Hierarchy::jacobi shows that no M_ii is above `limit`.
bool stays_below(const Hierarchy& hierarchy, double jacobi_floor, double limit);

/// Two guesses: from the aggregates, and from Calibration::searched. The larger is good to a small factor.
/// `hierarchy` is the solver's own.
std::vector<RoughDiagonal> guess_variances(const Hierarchy& hierarchy, double spectrum_floor,
                                           const Array<double>& searched, const Execution& execution);

}  // namespace syncbound
