#pragma once

#include <memory>

#include "inverse/part_solver.hpp"
#include "linalg/direct/exact_plan.hpp"

namespace syncbound {

/// `part` and `execution` must outlive the solver.
std::unique_ptr<MultiplyingSolver> make_exact_solver(const Part& part, ExactPlan plan,
                                                     const Execution& execution);

}  // namespace syncbound
