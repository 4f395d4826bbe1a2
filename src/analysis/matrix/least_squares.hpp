#pragma once

#include "backend.hpp"
#include "linalg/direct/cholesky.hpp"
#include "linalg/direct/exact_plan.hpp"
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

/// A link's residual is the logarithm of Z^-1 X_source^-1 X_target in SE(3), as in GTSAM.
Misfit misfit_of(const MatrixGraph& graph, std::span<const Pose> poses);

/// The Gauss-Newton method for the least chi-squared.
class LeastSquares {
 public:
  /// With steps by a factor, or by conjugate gradients on a back end. All but the plan must outlive it.
  LeastSquares(const Part& pattern, ExactPlan plan, const Execution& execution);
  LeastSquares(const Part& pattern, kernels::Backend& backend, const Execution& execution)
      : pattern_(pattern), execution_(execution), backend_(&backend) {}

  /// From rotations that are near the optimum, and any positions. Returns whether it settled. Unless
  /// `holds_anchors`, they move like the other nodes.
  bool minimise(const MatrixGraph& graph, bool holds_anchors, int max_iterations, std::vector<Pose>& poses);

 private:
  struct Step {
    Array<double> change;
    /// The drop in chi-squared that the linear model predicts. It is negative if the solver failed.
    double gain;
  };
  Step step_from(const MatrixGraph& graph, bool holds_anchors, Unknowns held, std::span<const Pose> poses);
  /// Replaces b by the solution in which the pins rest, and returns whether it could.
  bool solve(BlockLaplacian matrix, std::span<Unknowns> pins, bool is_firm, std::span<double> b);

  const Part& pattern_;
  const Execution& execution_;
  std::optional<Cholesky> cholesky_;
  kernels::Backend* backend_ = nullptr;
};

}  // namespace syncbound
