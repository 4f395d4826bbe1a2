#pragma once

#include "syncbound/simulate.hpp"

namespace syncbound::simulation {

struct PoseTrials {
  /// Without its explanation, or a word on these trials.
  Simulation result;
  std::int64_t unconverged = 0;
};

/// For the anisotropic and the pose model.
PoseTrials run_pose_trials(const Measurements& graph, const ModelOptions& model,
                           const SimulateOptions& options, const Execution& execution);

}  // namespace syncbound::simulation
