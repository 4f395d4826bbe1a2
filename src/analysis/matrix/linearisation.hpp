#pragma once

#include "linalg/direct/exact_plan.hpp"
#include "model/matrix/matrix_model.hpp"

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
Linearisation linearise(MatrixModel& model, BoundAt wanted, const ExactPlan& plan,
                        const Execution& execution);

}  // namespace syncbound
