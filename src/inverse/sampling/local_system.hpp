#pragma once

#include "inverse/known/coarse_space.hpp"
#include "inverse/sampling/system.hpp"
#include "linalg/krylov/prepared_solver.hpp"

namespace syncbound {

/// The system of a solver, on its back end. At first, K is the coarse space, or zero if that is null.
/// `part_index` keeps the parts' random streams apart. The ranks of `team` hold the same rows, and must make
/// the same calls, but for draw, impulses and solve.
template <class T>
std::unique_ptr<System> make_local_system(const PreparedSolver<T>& prepared, const CoarseSpace* space,
                                          std::uint64_t seed, std::uint32_t part_index, const Team& team);

}  // namespace syncbound
