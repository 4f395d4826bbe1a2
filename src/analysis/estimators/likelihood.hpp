#pragma once

#include "analysis/estimators/descent.hpp"

// The negative log-likelihood of inliers mixed with outliers, and the ways down it.
namespace syncbound::estimators {

struct Mixed : Penalty {
  /// The probability that the link is an inlier, if the rotations are right.
  double inlier;
};

/// Up to a constant. A `sharpness` below 1 widens the inliers' peak, and keeps its curvature.
inline Mixed mixed_penalty(const Link& link, double outlier_kappa, double deficit, double sharpness = 1) {
  if (link.inlier == 1) return {{link.kappa * deficit, link.kappa}, 1};
  const double as_inlier = link.kappa * sharpness * deficit;
  const double as_outlier = outlier_kappa * sharpness * deficit + link.log_odds;
  const double gap = std::abs(as_inlier - as_outlier);
  // Beyond this, the lesser density is lost in rounding.
  constexpr double kWidestGap = 37;
  const double lesser = gap < kWidestGap ? std::exp(-gap) : 0;
  const double inlier = (as_inlier < as_outlier ? 1 : lesser) / (1 + lesser);
  return {{(std::min(as_inlier, as_outlier) - (lesser > 0 ? std::log(1 + lesser) : 0)) / sharpness,
           inlier * link.kappa + (1 - inlier) * outlier_kappa},
          inlier};
}

/// Mixed::inlier for each link.
Array<double> inlier_shares(const Task& task, std::span<const Rotation> rotations);

/// For a Hessian in which each link has this share of the information of an inlier.
LaplacianInverse inverse_for(const Scene& scene, std::span<const double> shares);

/// To the nearest maximum of the likelihood, within `tolerance` nats.
Recovered climb(const Task& task, std::vector<Rotation> start, double tolerance);

/// Makes jumps that no climb can: of single nodes, and of blocks that hang on single links. Returns whether
/// it made any. Each raises the likelihood.
bool jump(const Task& task, std::vector<Rotation>& rotations);

/// For each node, the squared angle to the best other place for it, times the probability of that place.
Array<double> rival_errors(const Task& task, std::span<const Rotation> rotations);

/// Nodes where a jump would cost little, so that the likelihood cannot tell which of their links to believe.
Array<Node> contested_nodes(const Task& task, std::span<const Rotation> rotations);

}  // namespace syncbound::estimators
