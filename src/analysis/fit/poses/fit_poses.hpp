#pragma once

#include "syncbound/fit.hpp"

namespace syncbound::fitting {

/// As fit() does, for the anisotropic and the pose model. `is_odometry` is by row, or empty unless the graph
/// is a trajectory.
Fit fit_poses(Measurements graph, std::span<const char> is_odometry, const ModelOptions& model,
              const FitOptions& options, const Execution& execution);

}  // namespace syncbound::fitting
