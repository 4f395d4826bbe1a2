#include "linalg/multigrid/cycle.hpp"

namespace syncbound {

template <class T>
void CycleLevel<T>::attach(std::unique_ptr<CycleLevel> next, const SparseMatrix& interpolation,
                           const SparseMatrix& restriction, int max_width) {
  next_ = std::move(next);
  transfers_ =
      std::make_unique<Transfers<T>>(backend_, interpolation, restriction, next_->pattern_, unknowns_);
  coarse_b_ = next_->make_multivector(max_width);
  coarse_x_ = next_->make_multivector(max_width);
}

template <class T>
void CycleLevel<T>::accelerate(const Operator<T>& matrix, int max_width) {
  acceleration_.emplace(backend_, matrix, max_width,
                        [this](int width, const T* r, T* z) { apply(width, r, z); });
}

template <class T>
void CycleLevel<T>::correct(int width, const T* residual, const T* scale, const T* base, T* z) {
  transfers_->down(width, residual, coarse_b_.data());
  next_->solve(width, coarse_b_.data(), coarse_x_.data());
  transfers_->up(width, coarse_x_.data(), scale, base, z);
}

template <class T>
void CycleLevel<T>::solve(int width, const T* b, T* x) {
  if (!acceleration_) return apply(width, b, x);
  auto iteration = acceleration_->start(width, b, x);
  acceleration_->step(iteration, nullptr, false);
  ++iteration.step;
  acceleration_->step(iteration, nullptr, true);
}

template <class T>
Cycle<T>::Cycle(Backend& backend, std::span<const Level> levels, const LaplacianOperator<T>* core,
                int max_width)
    : CycleLevel<T>(backend, *levels.front().laplacian, 1),
      kind_(levels.front().kind),
      is_elimination_(levels.front().is_elimination),
      laplacian_(core),
      scale_(DeviceArray<T>::view_of(backend, levels.front().scale)),
      inverse_(DeviceArray<double>::view_of(backend, levels.front().inverse)) {
  if (levels.size() == 1) return;
  const Level& level = levels.front();
  if (core == nullptr && (kind_ == LevelKind::smoothed || level.accelerated))
    laplacian_ = &own_laplacian_.emplace(this->backend_, *level.laplacian);
  if (kind_ == LevelKind::smoothed) work_ = this->make_multivector(max_width);
  if (level.accelerated) this->accelerate(*laplacian_, max_width);
  this->attach(
      std::make_unique<Cycle>(backend, levels.subspan(1), is_elimination_ ? core : nullptr, max_width),
      level.interpolation, level.restriction, max_width);
}

template <class T>
void Cycle<T>::apply(int width, const T* r, T* z) {
  using namespace kernels;
  const Shape shape{this->rows_, width};
  switch (kind_) {
    case LevelKind::diagonal:
      return this->backend_.run(shape, ScaleRows<T>{scale_.data(), r, z});
    case LevelKind::dense:
      return this->backend_.run(shape, DenseApply<T>{shape.rows, inverse_.data(), r, z});
    case LevelKind::additive:
      return this->correct(width, r, scale_.data(), r, z);
    case LevelKind::smoothed:
      // work = r - L S r;  work = S r + P C P' work;  z = work + S (r - L work)
      laplacian_->first_residual(width, scale_.data(), r, work_.data());
      this->correct(width, work_.data(), scale_.data(), r, work_.data());
      return laplacian_->smooth(width, scale_.data(), work_.data(), r, z);
  }
}

template <class T>
typename CycleLevel<T>::Reduced Cycle<T>::reduce(int width, const T* b, T* x) {
  if (!is_elimination_) return {b, x};
  this->transfers_->down(width, b, this->coarse_b_.data());
  return this->next_->reduce(width, this->coarse_b_.data(), this->coarse_x_.data());
}

template <class T>
const T* Cycle<T>::extend(int width, const T* b, const T* on_core, T* x) {
  if (!is_elimination_) return on_core;
  const T* const kept = this->next_->extend(width, b == nullptr ? nullptr : this->coarse_b_.data(), on_core,
                                            this->coarse_x_.data());
  this->transfers_->up(width, kept, scale_.data(), b, x);
  return x;
}

template class CycleLevel<float>;
template class CycleLevel<double>;
template class Cycle<float>;
template class Cycle<double>;

}  // namespace syncbound
