#pragma once

#include "fit/first_guess.hpp"
#include "fit/left_out.hpp"

namespace syncbound::fitting {

/// The kappa of a link.
double kappa_at(double level, double relative);

struct FittedLevel : Level {
  /// The standard error of log kappa, and the 95% half-width of the inlier probability.
  double log_kappa_error = 0;
  double inlier_half_width = 0;
  /// The links' worth of inliers that the rotations leave over.
  double redundancy = 0;
  /// How far log kappa may be off because the other links' verdict is taken to be Gaussian.
  double log_kappa_slack = 0;

  /// The 95% interval of kappa, as factors on it.
  [[nodiscard]] std::array<double, 2> kappa_factors() const;
};

/// The maximum of the likelihood with the rotations integrated out, nearest to `start`. Without outliers, and
/// for small angles, that is the sum of squares over the degrees of freedom.
FittedLevel fit_level(std::span<const LeftOut> links, std::span<const double> relative_kappas,
                      const Langevin& langevin, Level start, bool holds_inlier);

}  // namespace syncbound::fitting
