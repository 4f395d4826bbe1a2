#pragma once

#include <memory>

#include "backend.hpp"
#include "inverse/part_solver.hpp"

namespace syncbound {

/// The exact method by a dense factorisation on a GPU, for a part that is grounded or connected.
///
/// That factorisation subtracts, so it loses as many digits as the condition number has. The result is null
/// where fewer than nine could be left, or where the matrix does not fit; the host's factorisation then has
/// to serve.
std::unique_ptr<PartSolver> try_device_dense_solver(const Part& part, kernels::Backend& backend,
                                                    const Execution& execution);

}  // namespace syncbound
