#pragma once

#include "linalg/krylov/operator_solver.hpp"

namespace syncbound {

/// Small dense algebra on the columns of multivectors.
template <class T>
class Subspace {
 public:
  explicit Subspace(OperatorSolver<T>& solver)
      : solver_(solver), small_(solver.backend(), std::int64_t{solver.width()} * solver.width()) {}

  /// x' y, row-major, on the host.
  std::vector<double> gram(const T* x, const T* y);

  /// result = base + sign basis (basis' y), without a visit to the host. A null base is zero.
  void add_projection(const T* basis, const T* y, T sign, const T* base, T* result);

  /// result = base + x coefficients. A null base is zero; `result` is not `x`.
  void combine(const T* x, std::span<const double> coefficients, const T* base, T* result);

  /// Writes to `result` a basis of the columns of x that is orthonormal in the product x' y, where y is x or
  /// L x. Directions that are lost in rounding, or whose squared length is below `floor`, become zero
  /// columns. Returns how many are left.
  int orthonormalize(const T* x, const T* y, double floor, T* result);

 private:
  OperatorSolver<T>& solver_;
  DeviceArray<T> small_;
};

}  // namespace syncbound
