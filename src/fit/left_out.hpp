#pragma once

#include "fit/langevin.hpp"
#include "recover/estimators.hpp"
#include "support/parallel_arrays.hpp"
#include "syncbound/bound.hpp"

namespace syncbound::fitting {

/// A link as the other links see it. Unlike its residual, this does not shrink where the link is believed.
struct LeftOut {
  /// The trace deficit between the link and what the others say of its pair.
  double deficit = 0;
  /// The share of that difference's spread that is the link's own: 1 less its leverage, were it an inlier.
  /// It is 0 where nothing checks the link.
  double own_share = 0;
  /// The spread of what the others say.
  double variance = HUGE_VAL;

  /// The density of the difference, for an inlier of this kappa.
  [[nodiscard]] Langevin::Shape shape(const Langevin& langevin, double kappa) const {
    return own_share > 0 ? langevin.shape(langevin.spread(kappa) / own_share) : Langevin::Shape();
  }
  /// That density at the difference, over the uniform one.
  [[nodiscard]] double ratio(const Langevin::Shape& shape) const {
    return std::exp(std::max(-700.0, shape.log_peak - shape.kappa * deficit));
  }
};

/// At a maximum of the likelihood, where the links are believed by these `shares`.
Array<LeftOut> leave_each_out(const recovery::Task& task, std::span<const recovery::Rotation> rotations,
                              std::span<const double> shares, const Langevin& langevin,
                              const BoundOptions& options, const Execution& execution);

inline double posterior(double inlier, double ratio) {
  return inlier * ratio / (inlier * ratio + (1 - inlier));
}

}  // namespace syncbound::fitting
