#pragma once

#include "analysis/fit/left_out.hpp"
#include "syncbound/fit.hpp"

namespace syncbound::fitting {

/// Inliers from a few Langevin densities, and uniform outliers. The kappas are those of a link whose relative
/// kappa is 1.
struct Density {
  std::vector<DensityPart> parts;
  double inlier = 1;

  /// What a link's difference from the others says of it.
  struct Verdict {
    /// The probability that it is an inlier, and the kappa of the variance to expect if it is.
    double belief;
    double kappa;
  };
  [[nodiscard]] Verdict judge(const Langevin& langevin, double relative, const LeftOut& link) const;
  /// The probability of an angle up to this one, where each part has the kappa that `sharpen` makes of it.
  template <class Sharpen>
  [[nodiscard]] double share_below(const Langevin& langevin, double angle, const Sharpen& sharpen) const {
    double sum = 0;
    for (const DensityPart& part : parts)
      sum += part.share * langevin.share_below(sharpen(part.kappa), angle);
    return std::lerp(langevin.share_below(0, angle), sum, inlier);
  }
};

/// The kappa of a link.
double kappa_at(double level, double relative);

/// The information weight of a link, by quadrature over the angle.
double weight_of(const Density& density, double relative, const Langevin& langevin);

/// For each of these relative kappas, the kappa of the one Langevin density that has the same weight beside
/// the same outliers.
std::vector<double> equivalent_kappas(const Density& density, std::span<const double> relatives,
                                      const Langevin& langevin);

}  // namespace syncbound::fitting
