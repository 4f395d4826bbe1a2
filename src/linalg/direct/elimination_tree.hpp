#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// The shape of a Cholesky factor, found in time linear in the graph. Columns are numbered in a postorder.
struct EliminationTree {
  /// The node of each column, and the column of each node.
  Array<Node> order;
  Array<Node> position;
  /// -1 for a root.
  Array<Node> parent;
  /// Entries of each column, its diagonal included.
  Array<Node> counts;

  /// Floating-point operations of the factorisation. Selected inversion takes twice as many.
  [[nodiscard]] double flops() const;
  [[nodiscard]] double factor_entries() const;
};

/// A run of an order, whose neighbours outside it all come later and are in no such run.
struct Piece {
  Node begin;
  Node end;

  [[nodiscard]] Node size() const { return end - begin; }
};

/// The `pieces` only let more threads work.
EliminationTree analyse(const SparseMatrix& graph, const Array<Node>& order,
                        std::span<const Piece> pieces = {});

/// The tree of a full matrix.
EliminationTree dense_tree(Node count);

}  // namespace syncbound
