#pragma once

#include <optional>

#include "linalg/krylov/conjugate_gradients.hpp"
#include "linalg/multigrid/hierarchy.hpp"
#include "linalg/multigrid/transfers.hpp"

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
  /// A level whose matrix is whole works on this rank alone.
  CycleLevel(Backend& backend, const SparseMatrix& pattern, int unknowns)
      : backend_(pattern.halo ? backend : SpreadBackend::local(backend)),
        pattern_(pattern),
        unknowns_(unknowns),
        rows_(std::int64_t{pattern.rows()} * unknowns) {}

  [[nodiscard]] DeviceArray<T> make_multivector(int width) const {
    return {backend_, std::int64_t{std::max(1, pattern_.column_count())} * unknowns_ * width};
  }
  /// The host's matrices must outlive the level.
  void attach(std::unique_ptr<CycleLevel> next, const SparseMatrix& interpolation,
              const SparseMatrix& restriction, int max_width);
  /// The level above then gets two steps of conjugate gradients around this one (a K-cycle).
  void accelerate(const Operator<T>& matrix, int max_width);
  /// z = scale base + P C P' residual.
  void correct(int width, const T* residual, const T* scale, const T* base, T* z);

  Backend& backend_;
  const SparseMatrix& pattern_;
  int unknowns_;
  std::int64_t rows_;
  std::unique_ptr<CycleLevel> next_;
  std::unique_ptr<Transfers<T>> transfers_;
  DeviceArray<T> coarse_b_;
  DeviceArray<T> coarse_x_;

 private:
  /// What the level above asks for.
  void solve(int width, const T* b, T* x);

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
