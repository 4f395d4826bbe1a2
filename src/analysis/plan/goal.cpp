#include "analysis/plan/goal.hpp"

#include "base/fail.hpp"
#include "base/options/table.hpp"

namespace syncbound {

PlanGoal checked_goal(PlanGoal goal, ModelKind kind) {
  check_ranges({.target_mse = goal.target_mse, .target_position = goal.target_position_mse});
  if (goal.target_mse && goal.target_position_mse)
    fail_input("there is a target for the rotations and one for the positions; give one");
  if (kind != ModelKind::pose && (goal.target_position_mse || goal.objective == Objective::position))
    fail_input("{} needs the positions of `model = pose`; give that too",
               goal.target_position_mse ? "`target_position`" : "`objective = position`");
  if (goal.objective == Objective::automatic)
    goal.objective = kind == ModelKind::pose && !goal.target_mse ? Objective::position : Objective::rotation;
  return goal;
}

}  // namespace syncbound
