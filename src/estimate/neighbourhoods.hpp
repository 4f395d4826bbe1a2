#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// Parts of fewer rows are not worth cutting up, and could be swallowed by one neighbourhood.
inline constexpr Node kLeastRowsForNeighbourhoods = 1000;

/// Cuts the nodes into small, tightly linked groups, and inverts the diagonal block of L for each. The result
/// S is the covariance of each group given all other nodes.
SparseMatrix neighbourhood_inverse(const Laplacian& laplacian);

}  // namespace syncbound
