#pragma once

#include "graph/part_solver.hpp"
#include "solve/block_solver.hpp"

namespace syncbound {

/// The trace and the curved trace from the four solves of the solver's check, which it overwrites.
/// On a well-connected graph their interval is already narrow enough.
template <class T>
PartResult trace_from_check(BlockSolver<T>& solver, const CheckSolves<T>& check);

}  // namespace syncbound
