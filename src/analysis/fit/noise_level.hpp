#pragma once

#include "analysis/fit/density.hpp"
#include "analysis/fit/first_guess.hpp"

namespace syncbound::fitting {

struct FittedLevel : Level {
  /// The standard error of log kappa, and the 95% half-width of the inlier probability.
  double log_kappa_error = 0;
  double inlier_half_width = 0;
  /// The links' worth of inliers that the rotations leave over.
  double redundancy = 0;
  /// How far log kappa may be off because the other links' verdict is taken to be Gaussian.
  double log_kappa_slack = 0;
  /// What the links say of log kappa. Its error has a floor beside that.
  double information = 0;

  /// The 95% interval of kappa, as factors on it.
  [[nodiscard]] std::array<double, 2> kappa_factors() const;
};

/// The maximum of the likelihood with the rotations integrated out, nearest to `start`. Without outliers, and
/// for small angles, that is the sum of squares over the degrees of freedom.
FittedLevel fit_level(std::span<const LeftOut> links, std::span<const double> relative_kappas,
                      const Langevin& langevin, Level start, bool holds_inlier);

struct Levels {
  Level own;
  /// One level for all links, the protected ones too.
  FittedLevel overall;
};

/// One step towards a level for the protected links and one for the others. Where the cycles cannot tell the
/// two apart they stay alike, and without `may_differ` they are the same.
Levels fit_two_levels(std::span<const LeftOut> links, const Survey& survey, const Langevin& langevin,
                      Level start, bool holds_inlier, bool may_differ);

}  // namespace syncbound::fitting
