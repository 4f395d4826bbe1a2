#pragma once

#include "syncbound/plan.hpp"

namespace syncbound {

/// With its objective settled. It throws unless the goal suits the model.
PlanGoal checked_goal(PlanGoal goal, ModelKind kind);

inline std::optional<double> target_of(const PlanGoal& goal) {
  return goal.target_mse ? goal.target_mse : goal.target_position_mse;
}
inline Objective figure_of_target(const PlanGoal& goal) {
  return goal.target_position_mse ? Objective::position : Objective::rotation;
}
/// That figure of a bound or of a step.
template <class Result>
double figure_in(const Result& result, Objective figure) {
  return figure == Objective::position ? result.position_mse.value_or(Estimate()).value : result.mse.value;
}

}  // namespace syncbound
