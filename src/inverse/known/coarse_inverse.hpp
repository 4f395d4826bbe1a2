#pragma once

#include <limits>

#include "graph/network.hpp"
#include "linalg/direct/cholesky.hpp"
#include "linalg/multigrid/hierarchy.hpp"
#include "linalg/multigrid/transfers.hpp"

namespace syncbound {

/// What a coarse inverse may cost.
struct CoarseLimits {
  /// About how long two cores may take for the factor.
  double seconds = 0;
  /// The most that CoarseInverse::rounding may be, for vectors of this precision.
  double rounding = 0;
  double epsilon = 0;
  Node rank = std::numeric_limits<Node>::max();
};

/// Up to this rank, a GPU applies G as a dense matrix. That is a choice, and takes 8 MB.
inline constexpr Node kMostDenseRank = 1024;

/// K = P G P', for the inverse G of a small Laplacian. Where that floats, P is taken less the mean m of its
/// rows. Where ranks share the rows of P, each has all of G.
class CoarseInverse {
 public:
  /// With the plain aggregates of one level as P. That K is far below M, but has nearly the shape of its
  /// smooth part, and takes no pass over the graph. Null where the graph is no mesh, unless all its nodes
  /// move as one.
  static std::unique_ptr<CoarseInverse> of_aggregates(const Hierarchy& hierarchy, const CoarseLimits& limits,
                                                      const Execution& execution);

  [[nodiscard]] Node rank() const { return coarse_.laplacian.rows(); }
  [[nodiscard]] const SparseMatrix& coarse() const { return coarse_.laplacian; }
  /// K_ii.
  [[nodiscard]] const Array<double>& diagonal() const { return diagonal_; }
  /// A bound on the relative error that rounding leaves in a variance.
  [[nodiscard]] double rounding() const { return rounding_; }

  /// P and its transpose. They have one more coarse node, for the anchors.
  [[nodiscard]] const SparseMatrix& prolongation() const { return prolongation_; }
  [[nodiscard]] const SparseMatrix& restriction() const { return restriction_; }
  /// Replaces a multivector of P' b by the coefficients of K b.
  void solve(std::span<double> multivector, int width) const;
  /// The matrix that does so.
  [[nodiscard]] Array<double> dense() const;

 protected:
  /// The levels down to the finest whose smoothed aggregates should factorise within `seconds`, or none.
  static std::span<const Level> affordable_levels(const Hierarchy& hierarchy, double seconds, Node most_rank);

  /// Sets all but the diagonal of K, from `prolongation_`. Gives G on the diagonal, which comes first in each
  /// row, and on the pattern of `coarse`, or nothing if that breaks a limit or does not fit in memory.
  std::optional<SparseMatrix> invert(const Laplacian& fine, Laplacian coarse, const CoarseLimits& limits,
                                     const Execution& execution);
  /// What taking m from a row x of some matrix adds to x G x'.
  [[nodiscard]] double centring(const SparseMatrix& matrix, Node row) const {
    return of_mean_ - 2 * matrix.row_times(row, with_mean_);
  }

  SparseMatrix prolongation_;
  Array<double> diagonal_;

 private:
  bool factorise(double seconds, const Execution& execution);

  SparseMatrix restriction_;
  Part coarse_;
  std::optional<Cholesky> cholesky_;
  /// m, G m and m G m'. They are zero where there are anchors.
  Array<double> mean_;
  Array<double> with_mean_;
  double of_mean_ = 0;
  double rounding_ = 0;
};

/// K on a back end.
template <class T>
class CoarseProjection {
 public:
  CoarseProjection(Backend& backend, const CoarseInverse& inverse, int max_width)
      : backend_(backend),
        inverse_(inverse),
        transfers_(backend, inverse.prolongation(), inverse.restriction(), inverse.coarse()),
        coefficients_(backend, std::int64_t{inverse.restriction().rows()} * max_width) {
    if (backend.traits().shares_host_memory || inverse.rank() > kMostDenseRank ||
        max_width == kernels::kNarrowWidth)
      return;
    dense_ = DeviceArray<double>::copy_of(backend, inverse.dense());
    solved_ = DeviceArray<T>(backend, coefficients_.size());
  }

  [[nodiscard]] const CoarseInverse& inverse() const { return inverse_; }

  /// y = base + sign K b. A null base is zero.
  void add(int width, const T* base, T sign, const T* b, T* y) {
    const std::int64_t count = inverse_.restriction().rows();
    transfers_.down(width, b, coefficients_.data());
    dense_.size() > 0 ? solve_on_device({count, width}, sign) : solve_on_host({count, width}, sign);
    transfers_.up(width, coefficients_.data(), nullptr, base, y);
  }

 private:
  void solve_on_device(kernels::Shape shape, T sign) {
    T* const solved = solved_.data();
    backend_.run(shape, kernels::DenseApply<T>{shape.rows, dense_.data(), coefficients_.data(), solved});
    backend_.run(shape, kernels::AddScaled<T>{solved, sign - 1, solved, coefficients_.data()});
  }

  void solve_on_host(kernels::Shape shape, T sign) {
    Array<T> staged = coefficients_.first(shape.rows * shape.width);
    Array<double> multivector(staged.begin(), staged.end());
    inverse_.solve(multivector, shape.width);
    std::ranges::transform(multivector, staged.begin(),
                           [&](double value) { return sign * static_cast<T>(value); });
    coefficients_.upload(staged);
  }

  Backend& backend_;
  const CoarseInverse& inverse_;
  Transfers<T> transfers_;
  DeviceArray<T> coefficients_;
  DeviceArray<double> dense_;
  DeviceArray<T> solved_;
};

}  // namespace syncbound
