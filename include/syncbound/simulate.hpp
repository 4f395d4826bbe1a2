#pragma once

#include "syncbound/bound.hpp"

namespace syncbound {

enum class Estimator {
  eigenvector,                 ///< The top eigenvectors of the measurement matrix, rounded to rotations.
  maximum_likelihood,          ///< The best local maximum of the true likelihood, from several starts.
  least_unsquared_deviations,  ///< A local minimum of the sum of the deviations, from the eigenvectors.
};

struct SimulateOptions {
  /// From 2 to a million.
  int trials = 100;
  Estimator estimator = Estimator::maximum_likelihood;
  /// For the bound. Its seed and its limit on iterations serve the trials too.
  BoundOptions bound = {};
};

struct Simulation {
  /// Its `converged` and `warnings` cover the trials too.
  Bound bound;
  /// The squared geodesic error for each free rotation, averaged over the trials.
  Estimate empirical_mse;
  Estimator estimator = Estimator::maximum_likelihood;
  int trials = 0;
  /// Why the error is far above the bound, in words. Empty if it is not.
  std::string explanation;
  /// For poses: the squared distance for each free node, aligned as Bound::position_mse is.
  std::optional<Estimate> empirical_position_mse = {};
};

/// Draws rotations in SO(2) or SO(3) and noisy measurements of them, and estimates the rotations. A
/// measurement that has only a weight gets the plain Langevin noise of that weight. The trials run on the
/// CPU. In the anisotropic and the pose model, the truth is where the bound is taken, the noise is Gaussian,
/// and maximum likelihood is least squares.
SYNCBOUND_API Simulation simulate(const Measurements& graph, const ModelOptions& model = {},
                                  const SimulateOptions& options = {}, const Execution& execution = {});

}  // namespace syncbound
