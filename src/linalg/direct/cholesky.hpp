#pragma once

#include <span>

#include "graph/blocks/block_laplacian.hpp"
#include "linalg/direct/dense_front.hpp"
#include "linalg/direct/supernodes.hpp"

namespace syncbound {

/// Entries of the inverse G of a grounded Laplacian.
struct SelectedInverse {
  /// G_ii for each node.
  Array<double> diagonal;
  /// G_ij at one of the two entries of each edge, and NaN at the other. Empty unless asked for.
  Array<double> edges;
};

/// G among the nodes of one front.
struct InverseFront {
  MatrixView inverse;
  /// The places of the nodes in the order, and the slot of each place in the front.
  std::span<const Node> positions;
  std::span<const Node> slots;

  [[nodiscard]] bool comes_after(Node node, Node other) const { return positions[node] > positions[other]; }
  [[nodiscard]] Node slot_of(Node node) const { return slots[positions[node]]; }
};

/// A multifrontal factorisation of a Laplacian in which every node reaches the ground. Weights may be
/// negative, at the price of the accuracy that dense_front.hpp describes. A node has as many unknowns as the
/// supernodes say, and they follow one another in a vector.
class Cholesky {
 public:
  /// `graph` must outlive the factor.
  Cholesky(const SparseMatrix& graph, EliminationTree tree, SupernodeTree supernodes);

  void factor(std::span<const double> ground, const Execution& execution);

  /// For a matrix on the same graph. `held` and `least_pivots` are by node, as in sum_node_pivot. The second
  /// may be empty.
  void factor(const BlockLaplacian& matrix, std::span<Unknowns> held, std::span<const double> least_pivots,
              const Execution& execution);

  /// Calls visit(node, its slot, front) for each node, on all threads. With edges, the front can find the
  /// node's neighbours that come after it.
  void invert(bool with_edges, const Execution& execution,
              const std::function<void(Node, Node, const InverseFront&)>& visit) const;
  /// For one unknown at each node.
  [[nodiscard]] SelectedInverse selected_inverse(bool with_edges, const Execution& execution) const;

  [[nodiscard]] double pivot(Node node, int unknown) const {
    return pivots_[tree_.position[node] * unknowns() + unknown];
  }
  /// Whether every pivot is. Only negative weights can make one fail.
  [[nodiscard]] bool is_positive() const {
    return std::ranges::all_of(pivots_, [](double pivot) { return pivot > 0; });
  }

  /// Replaces b by G b. It is a row-major multivector whose width is 1, 4 or a multiple of 8.
  void solve(std::span<double> b) const;
  void solve(std::span<float> b) const;

  /// G_ii + G_jj - 2 G_ij as a sum of squares, which is accurate however small it is beside G_ii. `diagonal`
  /// lets it stop early. `work` is scratch space that starts empty and may be reused.
  double resistance(NodePair pair, std::span<const double> diagonal, Array<double>& work) const;
  /// The same for the covariance of x_target - C x_source.
  Matrix6 relative_covariance(NodePair pair, const Axes& axes, const Matrix6& carry,
                              std::span<const double> diagonal, Array<double>& work) const;

 private:
  [[nodiscard]] int unknowns() const { return supernodes_.unknowns(); }
  /// The place in the order of the first node of a supernode, and of the one after its last.
  [[nodiscard]] std::pair<Node, Node> places_of(const Supernode& node) const {
    return {node.first / unknowns(), (node.first + node.width) / unknowns()};
  }
  [[nodiscard]] Panel panel(const Supernode& node) const;
  [[nodiscard]] std::span<const Node> rows_below(const Supernode& node) const {
    return std::span(rows_).subspan(node.rows_offset, node.below);
  }
  template <class Visit>
  void for_places_below(const Supernode& node, const Visit& visit) const {
    const std::span rows = rows_below(node);
    const int size = unknowns();
    for (std::size_t row = 0; row < rows.size(); row += size) visit(size == 1 ? rows[row] : rows[row] / size);
  }
  /// Where each of a supernode's rows below lies in its parent's front.
  [[nodiscard]] std::span<const Node> slots_in_parent(const Supernode& node) const {
    return std::span(slots_).subspan(node.rows_offset, node.below);
  }
  void find_rows(Node index, Array<Node>& slot_of);
  void map_front(const Supernode& node, Array<Node>& slot_of) const;
  /// fill(node, its columns of the panel, ground row, slots) writes a node's own weights, and
  /// factorise(supernode, panel) does the dense work.
  template <class Fill, class Factorise>
  void factor_fronts(const Execution& execution, const Fill& fill, const Factorise& factorise);
  /// Spreads `work` from two nodes towards the root, and calls absorb(column) where it is final. It stops
  /// where is_negligible(rows) says so of all that is left.
  template <int Width, class Absorb, class IsNegligible>
  void follow_paths(NodePair pair, double* work, const Absorb& absorb,
                    const IsNegligible& is_negligible) const;
  /// Passes the supernode's entries of x on to later columns, in their shares.
  template <class Lanes>
  void spread(const Supernode& node, double* x) const;
  /// The reverse step, which takes the solution at the later columns back in the same shares.
  template <class Lanes>
  void collect(const Supernode& node, double* x) const;
  /// For `Width` columns of a multivector whose rows are `stride` apart.
  template <int Width, class T>
  void solve_columns(T* b, std::int64_t stride) const;
  template <class T>
  void solve_strips(std::span<T> b) const;

  const SparseMatrix& graph_;
  EliminationTree tree_;
  SupernodeTree supernodes_;
  Array<Node> owners_;
  Array<Node> rows_;
  Array<Node> slots_;
  Array<double> shares_;
  Array<double> pivots_;
};

/// The symmetric matrix by which `multiply` multiplies a multivector of kDenseColumns columns in place.
inline constexpr int kDenseColumns = 8;
Array<double> dense_matrix_of(std::int64_t order, const std::function<void(std::span<double>)>& multiply);

}  // namespace syncbound
