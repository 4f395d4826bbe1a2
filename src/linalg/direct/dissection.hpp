#pragma once

#include "linalg/direct/elimination_tree.hpp"

namespace syncbound {

struct Dissection {
  Array<Node> order;
  /// The pieces that were not cut further.
  std::vector<Piece> leaves;
};

/// An elimination order for a large mesh, found on all threads: a few levels of nested dissection, and
/// minimum degree within the pieces. Each separator is a minimum cut through a band of breadth-first levels.
Dissection dissect_in_parallel(const SparseMatrix& graph);

}  // namespace syncbound
