#include "linalg/krylov/krylov_solver.hpp"

#include <cmath>

namespace syncbound {

template <class T>
Calibration KrylovSolver<T>::calibrate(const Hierarchy& hierarchy, int max_iterations, bool impatient,
                                       const kernels::SignStream& stream) {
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
    this->most_stretch_ = std::sqrt(this->owners().greatest(
        parallel_max(std::ssize(masses), 1.0, [&](std::int64_t row) { return masses[row]; })));
  }
  this->gradients_.use_matrix(*core);
  this->cycle_ = std::make_unique<Cycle<T>>(this->backend(), levels_, core, this->width());
  return this->check(max_iterations, impatient, stream);
}

template class KrylovSolver<float>;
template class KrylovSolver<double>;

}  // namespace syncbound
