#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// Fifty groups. A smaller part takes milliseconds to sample, and could be swallowed by one group.
inline constexpr Node kLeastRowsForNeighbourhoods = 1000;
/// 20 entries of 12 bytes, on the host and on a back end.
inline constexpr double kNeighbourhoodBytesPerRow = 500;

/// Cuts the nodes into small, tightly linked groups, and inverts the diagonal block of L for each. The result
/// S is the covariance of each group given all other nodes.
SparseMatrix neighbourhood_inverse(const Laplacian& laplacian);

/// Each node's variance given its neighbours or, with S, given all nodes outside its group. Then the same for
/// each entry.
Array<double> local_variances(const Laplacian& laplacian, const SparseMatrix* groups, bool with_edges);

}  // namespace syncbound
