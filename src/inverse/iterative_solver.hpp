#pragma once

#include <memory>

#include "backend.hpp"
#include "inverse/part_solver.hpp"

namespace syncbound {

/// Bounds by conjugate gradients and sampling. The first three arguments must outlive the solver.
std::unique_ptr<PartSolver> make_iterative_solver(const Part& part, kernels::Backend& backend,
                                                  const Execution& execution, std::uint32_t part_index);

}  // namespace syncbound
