#pragma once

#include <optional>

#include "linalg/krylov/conjugate_gradients.hpp"
#include "linalg/multigrid/hierarchy.hpp"

namespace syncbound {

/// One level of a multigrid cycle on a back end, with all the levels below it.
template <class T>
class CycleLevel {
 public:
  CycleLevel(const CycleLevel&) = delete;
  CycleLevel& operator=(const CycleLevel&) = delete;
  virtual ~CycleLevel() = default;

  /// z = B r, where B is close to the inverse of the level's matrix.
  virtual void apply(int width, const T* r, T* z) = 0;
  /// Whether that is nothing but calls of Backend::run.
  [[nodiscard]] virtual bool can_be_recorded() const { return !next_ || next_->can_be_recorded(); }

  /// L x = b as a system on the core. Its vectors are b and x themselves where nothing is eliminated, and
  /// otherwise last until the next call of `reduce` or `apply`.
  struct Reduced {
    const T* b;
    T* x;
  };
  virtual Reduced reduce(int /*width*/, const T* b, T* x) { return {b, x}; }
  /// Back substitution, for the b that was last reduced or else for null, which is zero. Gives x, or
  /// `on_core` where nothing is eliminated.
  virtual const T* extend(int /*width*/, const T* /*b*/, const T* on_core, T* /*x*/) { return on_core; }
  virtual CycleLevel& core() { return *this; }

 protected:
  CycleLevel(Backend& backend, std::int64_t rows) : backend_(backend), rows_(rows) {}

  /// The host's matrices must outlive the level.
  void attach(std::unique_ptr<CycleLevel> next, const SparseMatrix& interpolation,
              const SparseMatrix& restriction, int max_width);
  /// The level above then gets two steps of conjugate gradients around this one (a K-cycle).
  void accelerate(const Operator<T>& matrix, int max_width);
  /// coarse_b_ = P' residual.
  void restrict_from(int width, const T* residual);
  /// z = scale base + P coarse. A null scale is 1.
  void interpolate(int width, const T* coarse, const T* scale, const T* base, T* z);
  /// z = scale base + P C P' residual.
  void correct(int width, const T* residual, const T* scale, const T* base, T* z);

  Backend& backend_;
  std::int64_t rows_;
  std::unique_ptr<CycleLevel> next_;
  DeviceArray<T> coarse_b_;
  DeviceArray<T> coarse_x_;

 private:
  /// What the level above asks for.
  void solve(int width, const T* b, T* x);

  DeviceMatrix<T> interpolation_;
  DeviceMatrix<T> restriction_;
  std::optional<ConjugateGradients<T>> acceleration_;
};

/// That of a Hierarchy.
template <class T>
class Cycle final : public CycleLevel<T> {
 public:
  /// `core` is the Laplacian of core_of(levels) where the caller has it on the back end already, or null.
  Cycle(Backend& backend, std::span<const Level> levels, const LaplacianOperator<T>* core, int max_width);

  void apply(int width, const T* r, T* z) override;
  typename CycleLevel<T>::Reduced reduce(int width, const T* b, T* x) override;
  const T* extend(int width, const T* b, const T* on_core, T* x) override;
  CycleLevel<T>& core() override { return is_elimination_ ? this->next_->core() : *this; }

 private:
  LevelKind kind_;
  bool is_elimination_;
  std::optional<LaplacianOperator<T>> own_laplacian_;
  const LaplacianOperator<T>* laplacian_;
  DeviceArray<T> scale_;
  DeviceArray<double> inverse_;
  DeviceArray<T> work_;
};

}  // namespace syncbound
