#pragma once

#include "inverse/covariances/edge_sums.hpp"
#include "inverse/part_solver.hpp"
#include "linalg/blocks/block_solver.hpp"

namespace syncbound {

/// Samples until the totals meet the tolerance, and the nodes theirs if they are asked for. `weak_variance`
/// is for the sum of a rotation's variances. With `whole`, the matrix on all nodes, the edges must meet the
/// nodes' tolerance too. `description` receives what was done.
template <class T>
NodeCovariances sample_covariances(BlockSolver<T>& solver, const BlockSystem& system, const Frames& frames,
                                   const FreeRows& rows, const BlockLaplacian* whole,
                                   const PartRequest& options, std::string& description);

}  // namespace syncbound
