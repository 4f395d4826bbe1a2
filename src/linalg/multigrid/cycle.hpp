#pragma once

#include <optional>

#include "linalg/krylov/conjugate_gradients.hpp"
#include "linalg/multigrid/hierarchy.hpp"

namespace syncbound {

/// One level of a Hierarchy on a back end, with all the levels below it.
template <class T>
class Cycle {
 public:
  /// `core` is the Laplacian of core_of(levels) where the caller has it on the back end already, or null.
  Cycle(Backend& backend, std::span<const Level> levels, const LaplacianOperator<T>* core, int max_width);
  Cycle(const Cycle&) = delete;
  Cycle& operator=(const Cycle&) = delete;

  /// z = B r, where B is close to the inverse of the level's Laplacian.
  void apply(int width, const T* r, T* z);

  /// L x = b as a system on the core. Its vectors are b and x themselves where nothing is eliminated, and
  /// otherwise last until the next call of `reduce` or `apply`.
  struct Reduced {
    const T* b;
    T* x;
  };
  Reduced reduce(int width, const T* b, T* x);
  /// Back substitution, for the b that was last reduced or else for null, which is zero. Gives x, or
  /// `on_core` where nothing is eliminated.
  const T* extend(int width, const T* b, const T* on_core, T* x);
  Cycle& core() { return is_elimination_ ? next_->core() : *this; }

 private:
  /// What the level above asks for: one cycle, or two steps of conjugate gradients around it.
  void solve(int width, const T* b, T* x);
  /// z = S r + P C P' residual.
  void correct(int width, const T* r, const T* residual, T* z);

  Backend& backend_;
  LevelKind kind_;
  bool is_elimination_;
  std::int64_t rows_;
  std::optional<LaplacianOperator<T>> own_laplacian_;
  const LaplacianOperator<T>* laplacian_;
  DeviceArray<T> scale_;
  DeviceArray<double> inverse_;
  DeviceMatrix<T> interpolation_;
  DeviceMatrix<T> restriction_;
  DeviceArray<T> work_;
  DeviceArray<T> coarse_b_;
  DeviceArray<T> coarse_x_;
  std::optional<ConjugateGradients<T>> acceleration_;
  std::unique_ptr<Cycle> next_;
};

}  // namespace syncbound
