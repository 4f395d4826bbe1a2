#pragma once

#include "graph/part_solver.hpp"
#include "solve/block_solver.hpp"

namespace syncbound {

/// One solve for each pair, to within `energy_error` of that pair's own value.
template <class T>
QuadraticForms solve_pairs(BlockSolver<T>& solver, std::span<const NodePair> pairs, double energy_error,
                           int max_iterations);

}  // namespace syncbound
