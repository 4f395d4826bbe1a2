#pragma once

#include "linalg/direct/cholesky.hpp"
#include "linalg/multigrid/hierarchy.hpp"

namespace syncbound {

/// The nodes in blocks that are tied together closely and are cheap to factorise. With L = T - N for the
/// block diagonal T, the inverse S of T is the covariance of each block given all other nodes. No block
/// crosses between ranks.
class Blocks {
 public:
  /// They are made of the aggregates of these levels. Null if there is no second level, or too little memory.
  static std::unique_ptr<Blocks> build(std::span<const Level> levels, const Execution& execution);

  /// N.
  [[nodiscard]] const SparseMatrix& between() const { return between_; }
  /// Replaces a multivector by S times it.
  template <class T>
  void solve(std::span<T> multivector) const {
    if (cholesky_) cholesky_->solve(multivector);
  }
  /// M_ii less the variance of (S N x)_i, for an x of covariance M.
  [[nodiscard]] Array<double> variances(const Laplacian& laplacian, const Execution& execution) const;

 private:
  SparseMatrix within_;
  SparseMatrix between_;
  std::optional<Cholesky> cholesky_;
};

}  // namespace syncbound
