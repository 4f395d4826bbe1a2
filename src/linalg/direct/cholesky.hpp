#pragma once

#include <span>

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

/// A multifrontal factorisation of a Laplacian in which every node reaches the ground. Weights may be
/// negative, at the price of the accuracy that dense_front.hpp describes.
class Cholesky {
 public:
  /// `graph` must outlive the factor.
  Cholesky(const SparseMatrix& graph, EliminationTree tree, SupernodeTree supernodes);

  void factor(std::span<const double> ground, const Execution& execution);

  [[nodiscard]] SelectedInverse selected_inverse(bool with_edges, const Execution& execution) const;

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

 private:
  [[nodiscard]] Panel panel(const Supernode& node) const;
  [[nodiscard]] std::span<const Node> rows_below(const Supernode& node) const {
    return std::span(rows_).subspan(node.rows_offset, node.below);
  }
  /// Where each of a supernode's rows below lies in its parent's front.
  [[nodiscard]] std::span<const Node> slots_in_parent(const Supernode& node) const {
    return std::span(slots_).subspan(node.rows_offset, node.below);
  }
  void find_rows(Node index, Array<Node>& slot_of);
  void map_front(const Supernode& node, Array<Node>& slot_of) const;
  void factor_front(Node index, std::span<const double> ground, std::vector<Array<double>>& updates,
                    Array<Node>& slot_of);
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

}  // namespace syncbound
