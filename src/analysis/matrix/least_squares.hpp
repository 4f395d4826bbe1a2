#pragma once

#include "base/device/device_choice.hpp"
#include "linalg/blocks/pinned_solver.hpp"
#include "model/matrix/matrix_graph.hpp"

namespace syncbound {

/// How far some poses are from what was measured.
struct Misfit {
  /// The sum of the squared residuals over their noise, and the largest term of it.
  double chi_squared = 0;
  double worst = 0;
  /// The root mean square of the rotations' residuals, and that of the translations' over their lengths.
  double angle = 0;
  double relative_distance = 0;
};

Misfit misfit_of(const MatrixGraph& graph, std::span<const Pose> poses);

/// By the method that is asked for, or else the quicker one for so many multivectors of 16 columns with each
/// matrix.
PinnedSolver choose_solver(const Part& pattern, int unknowns, Method method, double multivectors,
                           DeviceChoice& devices, const Execution& execution);

/// The Gauss-Newton method for the least chi-squared, from rotations that are near the optimum and any
/// positions. With no iteration, it finds the positions alone. Returns whether it settled. Unless
/// `holds_anchors`, they move like the other nodes.
bool minimise_misfit(const MatrixGraph& graph, PinnedSolver& solver, bool holds_anchors, int max_iterations,
                     std::vector<Pose>& poses);

}  // namespace syncbound
