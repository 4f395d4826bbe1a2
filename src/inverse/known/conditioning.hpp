#pragma once

#include "inverse/known/coarse_space.hpp"
#include "linalg/krylov/block_solver.hpp"

// For b of covariance L, x = M b has covariance M. Given its neighbours, x_i varies by exactly 1 / D_i, so
// only the variance of their mean y = D^-1 A x is left to sample (Siden et al., arXiv 1705.08656):
//     M_ii = (1 - 2 / N) / D_i + Var(y_i), where the 2 / N is for a floating part alone,
//     R_ij = 1 / D_i + 1 / D_j - 2 w_ij / (D_i D_j) + Var(y_i - y_j).
namespace syncbound {

/// Splits each variance into a known part and the variance of a linear function y of x. That is (D^-1
/// A)^steps x, less the part that a coarse space explains on a mesh. Where there is no coarse space and
/// Jacobi's steps are slow, as among hubs and tight pairs, it is x - S L x with the S of
/// neighbourhood_inverse.
template <class T>
class Conditioning {
 public:
  /// `coarse` applies `space`, which was built for the same options. Both may be null.
  Conditioning(BlockSolver<T>& solver, const CoarseSpace* space, CoarseProjection<T>* coarse,
               const BoundOptions& options);

  /// For each node, and then for each entry of the Laplacian if edges were asked for.
  [[nodiscard]] const Array<double>& known() const { return known_; }
  void apply(const T* x, T* y) const;
  [[nodiscard]] double guess_sampled_share() const;

 private:
  [[nodiscard]] bool suits_groups(const BoundOptions& options) const;

  BlockSolver<T>& solver_;
  CoarseProjection<T>* coarse_;
  bool with_edges_;
  /// 0 with groups.
  int steps_;
  Array<double> known_;
  SparseMatrix host_minus_groups_;
  DeviceMatrix<T> minus_groups_;
};

}  // namespace syncbound
