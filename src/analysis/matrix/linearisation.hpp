#pragma once

#include "analysis/matrix/matrix_engine.hpp"

namespace syncbound {

/// The poses at which a bound is taken.
struct Linearisation {
  /// By node. They are all the identity where the input says nothing of them.
  std::vector<Pose> poses;
  std::optional<BoundAt> at = {};
  std::optional<double> chi_squared = {};
  bool converged = true;
};

/// It adds to the model's notes and warnings.
Linearisation linearise(MatrixModel& model, BoundAt wanted, MatrixPlanner& planner, DeviceChoice& devices,
                        const Execution& execution);

}  // namespace syncbound
