#include "linalg/multigrid/cycle.hpp"

namespace syncbound {

template <class T>
Cycle<T>::Cycle(Backend& backend, std::span<const Level> levels, const LaplacianOperator<T>* core,
                int max_width)
    : backend_(backend),
      kind_(levels.front().kind),
      is_elimination_(levels.front().is_elimination),
      rows_(levels.front().laplacian->rows()),
      laplacian_(core),
      scale_(DeviceArray<T>::view_of(backend, levels.front().scale)),
      inverse_(DeviceArray<double>::view_of(backend, levels.front().inverse)) {
  if (levels.size() == 1) return;
  const Level& level = levels.front();
  if (core == nullptr && (kind_ == LevelKind::smoothed || level.accelerated))
    laplacian_ = &own_laplacian_.emplace(backend, *level.laplacian);
  if (kind_ == LevelKind::smoothed) work_ = DeviceArray<T>(backend, rows_ * max_width);
  if (level.accelerated) {
    acceleration_.emplace(backend, *laplacian_, max_width,
                          [this](int width, const T* r, T* z) { apply(width, r, z); });
  }
  interpolation_ = DeviceMatrix<T>(backend, level.interpolation);
  restriction_ = DeviceMatrix<T>(backend, level.restriction);
  next_ = std::make_unique<Cycle>(backend, levels.subspan(1), is_elimination_ ? core : nullptr, max_width);
  coarse_b_ = DeviceArray<T>(backend, next_->rows_ * max_width);
  coarse_x_ = DeviceArray<T>(backend, next_->rows_ * max_width);
}

template <class T>
void Cycle<T>::apply(int width, const T* r, T* z) {
  using namespace kernels;
  const Shape shape{rows_, width};
  switch (kind_) {
    case LevelKind::diagonal:
      return backend_.run(shape, ScaleRows<T>{scale_.data(), r, z});
    case LevelKind::dense:
      return backend_.run(shape, DenseApply<T>{rows_, inverse_.data(), r, z});
    case LevelKind::additive:
      return correct(width, r, r, z);
    case LevelKind::smoothed:
      // work = r - L S r;  work = S r + P C P' work;  z = work + S (r - L work)
      laplacian_->first_residual(width, scale_.data(), r, work_.data());
      correct(width, r, work_.data(), work_.data());
      return laplacian_->smooth(width, scale_.data(), work_.data(), r, z);
  }
}

template <class T>
typename Cycle<T>::Reduced Cycle<T>::reduce(int width, const T* b, T* x) {
  if (!is_elimination_) return {b, x};
  backend_.run({next_->rows_, width},
               kernels::Transfer<T>{restriction_.view(), b, nullptr, nullptr, coarse_b_.data()});
  return next_->reduce(width, coarse_b_.data(), coarse_x_.data());
}

template <class T>
const T* Cycle<T>::extend(int width, const T* b, const T* on_core, T* x) {
  if (!is_elimination_) return on_core;
  const T* const kept =
      next_->extend(width, b == nullptr ? nullptr : coarse_b_.data(), on_core, coarse_x_.data());
  backend_.run({rows_, width}, kernels::Transfer<T>{interpolation_.view(), kept, scale_.data(), b, x});
  return x;
}

template <class T>
void Cycle<T>::correct(int width, const T* r, const T* residual, T* z) {
  using kernels::Transfer;
  backend_.run({next_->rows_, width},
               Transfer<T>{restriction_.view(), residual, nullptr, nullptr, coarse_b_.data()});
  next_->solve(width, coarse_b_.data(), coarse_x_.data());
  backend_.run({rows_, width}, Transfer<T>{interpolation_.view(), coarse_x_.data(), scale_.data(), r, z});
}

template <class T>
void Cycle<T>::solve(int width, const T* b, T* x) {
  if (!acceleration_) return apply(width, b, x);
  auto iteration = acceleration_->start(width, b, x);
  acceleration_->step(iteration, nullptr, false);
  ++iteration.step;
  acceleration_->step(iteration, nullptr, true);
}

template class Cycle<float>;
template class Cycle<double>;

}  // namespace syncbound
