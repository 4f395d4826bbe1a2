#pragma once

#include "analysis/matrix/matrix_problem.hpp"
#include "syncbound/plan.hpp"

namespace syncbound {

/// Up to `count` anchors in a matrix model, for a goal that has been checked.
AnchorPlan plan_matrix_anchors(MatrixProblem& problem, int count, const BoundOptions& options,
                               const PlanGoal& goal);

}  // namespace syncbound
