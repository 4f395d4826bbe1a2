#include "linalg/krylov/krylov_solver.hpp"

#include <cmath>

namespace syncbound {

template <class T>
void KrylovSolver<T>::use_hierarchy(const Hierarchy& hierarchy) {
  levels_ = hierarchy.levels();
  this->cycle_.reset();
  this->core_.reset();
  this->most_stretch_ = 1;
  const LaplacianOperator<T>* core = &laplacian();
  if (levels_.front().is_elimination) {
    auto own = std::make_unique<LaplacianOperator<T>>(this->backend(), *core_of(levels_).laplacian);
    core = own.get();
    this->core_ = std::move(own);
    // Each node takes a mean of nodes of the core, so a square counts as often as the shares in it add up to.
    const Array<double> masses = hierarchy.masses(&core_of(levels_) - levels_.data());
    this->most_stretch_ =
        std::sqrt(parallel_max(std::ssize(masses), 1.0, [&](std::int64_t row) { return masses[row]; }));
  }
  this->gradients_.use_matrix(*core);
  this->gradients_.use_degrees(nullptr, this->width());
  this->cycle_ = std::make_unique<Cycle<T>>(this->backend(), levels_, core, this->width());
}

template <class T>
Calibration KrylovSolver<T>::calibrate(const Hierarchy& hierarchy, int max_iterations, bool impatient,
                                       const kernels::SignStream& stream) {
  use_hierarchy(hierarchy);
  Calibration result = this->check(max_iterations, impatient, stream);
  if (!result.converged) return result;
  constexpr double kProductError = std::is_same_v<T, float> ? 3e-3 : 1e-6;
  const T* const x = this->check_.solution.data();
  const double condition = std::sqrt(std::ranges::max(this->narrow_dots(x, x)) * host_.greatest_degree());
  constexpr std::int64_t kLongRow = 64;
  result.suits_library = !this->core_ && condition * std::numeric_limits<T>::epsilon() < kProductError &&
                         host_.entries() >= kLongRow * this->rows();
  if (result.suits_library && this->backend().traits().has_product_library) {
    degrees_ = DeviceArray<T>::copy_of(this->backend(), host_.degrees);
    this->gradients_.use_degrees(degrees_.data(), this->width());
  }
  return result;
}

template class KrylovSolver<float>;
template class KrylovSolver<double>;

}  // namespace syncbound
