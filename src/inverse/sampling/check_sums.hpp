#pragma once

#include "inverse/known/coarse_inverse.hpp"
#include "inverse/sampling/system.hpp"
#include "linalg/krylov/krylov_solver.hpp"

namespace syncbound {

/// The solves of a check that converged, as samples of the diagonal of M. `coarse` may be null.
template <class T>
CheckSums sum_check(KrylovSolver<T>& solver, const CoarseInverse* coarse);

}  // namespace syncbound
