#pragma once

#include <optional>
#include <string>
#include <vector>

#include "syncbound/bound.hpp"
#include "syncbound/noise.hpp"

/// Questions to ask before measuring.
namespace syncbound {

struct InlierPlan {
  double target_mse = 0;
  /// The smallest inlier probability whose bound meets the target. Absent if even 1 does not.
  std::optional<Estimate> inlier_exact;
  /// The paper's p_epsilon, from w = a p^2 on a random graph. It may exceed 1. Absent unless all measurements
  /// have one kappa and the outliers are uniform.
  std::optional<double> inlier_asymptotic;
  /// The bound with no outliers.
  Estimate best_mse;
  /// For a RandomDesign: the paper's bounds d^2 / (w N) and d^2 / (w q N), at its own inlier probability.
  std::optional<double> mse_complete;
  std::optional<double> mse_erdos_renyi;
  bool converged = true;
  std::vector<std::string> warnings;
  /// The smallest at which Bound::mse_floor meets the target as well. Plan with this one. Absent if even 1
  /// does not, or if outliers are not uniform.
  std::optional<double> inlier_safe;
  std::vector<Assumption> assumptions = {};
};

/// How many outliers a graph can bear. It needs a concentration, from `model` or the measurements, and
/// replaces every inlier probability.
SYNCBOUND_API InlierPlan plan_inliers(const Measurements& graph, const ModelOptions& model, double target_mse,
                                      const BoundOptions& options = {}, const Execution& execution = {});

/// A large graph in which each pair is measured with the probability `density`.
struct RandomDesign {
  std::int64_t node_count = 0;
  double density = 1;
  int dim = 3;
  Noise noise = {};
};

SYNCBOUND_API InlierPlan plan_inliers(const RandomDesign& design, double target_mse);

/// What a plan lowers: Bound::mse or Bound::position_mse.
enum class Objective { automatic, rotation, position };

struct PlanGoal {
  /// By default it is that of the target, and else the position for poses.
  Objective objective = Objective::automatic;
  /// One of these asks for the fewest that reach it. A count is then the most that may be chosen, or 0 for no
  /// limit.
  std::optional<double> target_mse = {};
  std::optional<double> target_position_mse = {};
};

struct TargetResult {
  /// Which of the two figures has the target.
  Objective figure = Objective::rotation;
  bool is_reached = false;
  /// If it is not: the least of that figure which can be had.
  double best = 0;
};

struct AnchorPlan {
  struct Step {
    Node anchor = 0;
    /// With this anchor and all before it.
    Estimate mse;
    std::int64_t unreachable_nodes = 0;
    std::optional<Estimate> position_mse = {};
  };
  std::vector<Step> steps;
  /// With the problem's own anchors. Absent if it has none that reaches a free node.
  std::optional<Estimate> mse_before;
  /// `exact` if every step compared all nodes.
  Method method = Method::exact;
  bool converged = true;
  std::vector<std::string> warnings;
  /// Caveat::no_scale and Caveat::shared_noise if they apply. The others are for a bound with the new anchors
  /// to tell.
  std::vector<Caveat> caveats;
  std::vector<Assumption> assumptions = {};
  Objective objective = Objective::rotation;
  std::optional<Estimate> position_mse_before = {};
  std::optional<TargetResult> target = {};
};

/// Places `count` more anchors, each where it lowers the bound most. Components with no anchor get one first,
/// from the largest down. The problem's own anchors do not change.
SYNCBOUND_API AnchorPlan plan_anchors(Problem& problem, int count, const BoundOptions& options = {});
SYNCBOUND_API AnchorPlan plan_anchors(Problem& problem, int count, const BoundOptions& options,
                                      const PlanGoal& goal);

}  // namespace syncbound
