#pragma once

#include <functional>
#include <span>
#include <vector>

#include "syncbound/execution.hpp"
#include "syncbound/export.hpp"

namespace syncbound {

/// The noise of one measurement: with probability `inlier` the Langevin density exp(kappa trace Z) /
/// c_n(kappa), otherwise a Langevin density of concentration `outlier_kappa`, where 0 is uniform.
///
/// Concentrations run from 0 to 1e12. The dimension runs from 2 to 32, or to 9 where 0 < inlier < 1.
struct Noise {
  double kappa = 0;
  double inlier = 1;
  double outlier_kappa = 0;
};

/// The information weight w = E |grad log f|^2 of a measurement in SO(dim).
///
///     syncbound::weight(3, {.kappa = 7, .inlier = 0.25});  // 3.96458...
SYNCBOUND_API double weight(int dim, const Noise& noise);

/// The weights of many measurements, computed in one batch.
SYNCBOUND_API std::vector<double> weights(int dim, std::span<const Noise> noises,
                                          const Execution& execution = {});

/// The logarithm of a density on SO(n), up to a constant, at a rotation with these floor(n/2) rotation
/// angles. It must be smooth, even and 2 pi periodic in each angle, and the same for any order of the angles.
using LogDensity = std::function<double(std::span<const double> angles)>;

/// The weight of a caller's own spectral density, for dim 2 to 9. The quadrature is refined until two grids
/// agree to `tolerance`, relative; it throws where they never do.
SYNCBOUND_API double spectral_weight(int dim, const LogDensity& log_density, double tolerance = 1e-7);

/// log c_n(kappa), the normaliser of the Langevin density under the Haar probability measure.
SYNCBOUND_API double log_normalizer(int dim, double kappa);

/// V_n, the mean squared geodesic distance between a rotation and a uniformly random guess.
SYNCBOUND_API double random_guess_mse(int dim);

/// kappa = 1 / (2 sigma^2) for a small-angle standard deviation about each axis, given in degrees.
SYNCBOUND_API double kappa_from_sigma_deg(double sigma_deg);

}  // namespace syncbound
