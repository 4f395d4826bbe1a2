#pragma once

#include "analysis/estimators/estimators.hpp"
#include "analysis/fit/langevin.hpp"
#include "base/parallel_arrays.hpp"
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
  /// Survey::handicaps, which count as evidence against the link.
  double handicap = 0;

  /// The density of the difference, for an inlier of this kappa.
  [[nodiscard]] Langevin::Shape shape(const Langevin& langevin, double kappa) const {
    return own_share > 0 ? langevin.shape(langevin.spread(kappa) / own_share) : Langevin::Shape();
  }
  /// That density at the difference, over the uniform one.
  [[nodiscard]] double ratio(const Langevin::Shape& shape) const {
    return std::exp(std::max(-700.0, shape.log_peak - shape.kappa * deficit - handicap));
  }
};

/// A rejected link stays in the graph for its resistance. This share is small beside a cycle of 1e5 links.
inline constexpr double kRejectedShare = 1e-7;

/// Each link's weight times the resistance between its ends. It is 1 for an accepted link that no cycle of
/// accepted ones checks.
Array<double> leverages_of(const estimators::Task& task, std::span<const double> weights,
                           std::span<const char> is_accepted, const BoundOptions& options,
                           const Execution& execution);

/// At a maximum of the likelihood, where the links are believed by these `shares`.
Array<LeftOut> leave_each_out(const estimators::Task& task, std::span<const estimators::Rotation> rotations,
                              std::span<const double> shares, const Langevin& langevin,
                              const BoundOptions& options, const Execution& execution);

/// A link that gains from being taken back or dropped, and that gain in nats.
struct Retry {
  double gain;
  std::int64_t link;
};

/// An outlier makes its neighbours look bad too, and all links in series with it look just as bad. One of
/// each such group is dropped at a time, and odometry last.
std::vector<std::int64_t> worst_of_each_group(std::vector<Retry> suspects, const estimators::Scene& scene,
                                              std::span<const char> is_odometry);

inline double posterior(double inlier, double ratio) {
  return inlier * ratio / (inlier * ratio + (1 - inlier));
}

}  // namespace syncbound::fitting
