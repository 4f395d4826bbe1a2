#pragma once

#include "graph/laplacian.hpp"
#include "syncbound/bound.hpp"

// With S = D^-1 A, M = (I + S + S^2 + S^3) D^-1 + S^2 M S^2'. Where a random walk seldom returns, the last
// term is all that is left to sample, and it is small.
namespace syncbound {

/// How often to take the neighbours' mean: 2 where the walks of two steps are few enough to list, and return
/// often enough to matter, and otherwise 1. It is 1 for edges, and 0 if no variances are asked for.
int mean_steps(const Laplacian& laplacian, const BoundOptions& options);

/// Roughly the share of a variance that so many steps leave, on an expander.
double guess_sampled_share(const Laplacian& laplacian, int steps);

/// Each node's variance given its neighbours, and then the same for each entry.
Array<double> local_variances(const Laplacian& laplacian, bool with_edges);

/// M_ii less the variance of (S^2 x)_i, for an x of covariance M.
Array<double> series_variances(const Laplacian& laplacian);

/// Where the eigenvalues of D^-1 L are above this, 1 / D_i is within a small factor of M_ii.
inline constexpr double kNoWeakClusters = 0.2;

/// Every M_ii from the series and a lower bound on those eigenvalues. The intervals are certain if that bound
/// is. Empty unless they meet the tolerance.
std::vector<Estimate> variances_without_samples(const Laplacian& laplacian, double jacobi_floor,
                                                const BoundOptions& options);

}  // namespace syncbound
