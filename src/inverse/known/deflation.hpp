#pragma once

#include "inverse/known/coarse_inverse.hpp"
#include "linalg/krylov/subspace.hpp"

namespace syncbound {

/// The known part K of M: a coarse space, if there is one, and V V' for a basis V with V' L V = I that is
/// close to the lowest modes beside it.
template <class T>
class Deflation {
 public:
  /// The error of the solve in `grow` only leaves that share of the modes to the samples.
  static constexpr double kLooseError = 2e-2;

  Deflation(OperatorSolver<T>& solver, int max_multivectors, CoarseProjection<T>* coarse = nullptr);

  /// b -= L K b, after which the solution of L x = b is (M - K) b.
  void remove_from(T* b);

  /// x -= K L x.
  void project_once(T* x) { project(x, coarse_); }
  /// The same for V V' alone.
  void project_modes(T* x) { project(x, nullptr); }
  /// x -= K L x closely, and removes the null space.
  void project_out(T* x);
  /// Adds a multivector with `rank` columns that are orthonormal to the basis and to each other. The rest are
  /// zero.
  void adopt(DeviceArray<T> multivector, int rank);

  [[nodiscard]] bool can_grow() const { return std::ssize(multivectors_) < max_multivectors_; }
  /// Adds a multivector, by one step of inverse iteration from solutions x that came after remove_from.
  /// Overwrites x and `scratch`. It may find nothing new.
  void grow(T* x, T* scratch, int max_iterations, double energy_error = kLooseError);

  [[nodiscard]] const std::vector<DeviceArray<T>>& multivectors() const { return multivectors_; }
  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] double trace() const { return trace_; }
  /// K_ii.
  [[nodiscard]] const DeviceArray<double>& diagonal() const { return diagonal_; }

 private:
  void project(T* x, CoarseProjection<T>* coarse);
  /// Makes x orthogonal to the basis and orthonormal in the product of L, into `result`. Returns its rank.
  int orthogonalize(T* x, double floor, T* result);

  OperatorSolver<T>& solver_;
  CoarseProjection<T>* coarse_;
  Subspace<T> subspace_;
  int max_multivectors_;
  std::vector<DeviceArray<T>> multivectors_;
  DeviceArray<double> diagonal_;
  int rank_ = 0;
  double trace_ = 0;
};

}  // namespace syncbound
