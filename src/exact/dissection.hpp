#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// An elimination order for a large mesh, found on all threads: a few levels of nested dissection, and
/// minimum degree within the pieces. Each separator is a minimum cut through a band of breadth-first levels.
Array<Node> parallel_dissection_order(const SparseMatrix& graph);

}  // namespace syncbound
