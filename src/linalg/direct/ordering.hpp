#pragma once

#include "graph/laplacian.hpp"

// Elimination orders that keep a Cholesky factor sparse. Entry k is the node that is eliminated k-th.
namespace syncbound {

/// Approximate minimum degree: quick, and the best on chains, trees and hubs.
Array<Node> minimum_degree_order(const SparseMatrix& graph);

/// METIS's nested dissection: slower, and far less fill on meshes. Chains come first, and METIS sees a link
/// for each.
Array<Node> dissection_order(const SparseMatrix& graph);

/// The libraries behind the orders count entries in 32 bits, with room to work.
inline constexpr std::int64_t kMaxOrderedEntries = 1'000'000'000;

}  // namespace syncbound
