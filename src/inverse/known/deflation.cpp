#include "inverse/known/deflation.hpp"

#include "syncbound/error.hpp"

namespace syncbound {

template <class T>
Deflation<T>::Deflation(OperatorSolver<T>& solver, int max_multivectors, CoarseProjection<T>* coarse)
    : solver_(solver),
      coarse_(coarse),
      subspace_(solver),
      max_multivectors_(max_multivectors),
      diagonal_(coarse == nullptr
                    ? DeviceArray<double>::zeros(solver.backend(), solver.rows())
                    : DeviceArray<double>::copy_of(solver.backend(), coarse->inverse().diagonal())) {
  if (coarse != nullptr)
    trace_ = solver.owners().sum(
        parallel_sum(solver.rows(), [&](std::int64_t row) { return coarse->inverse().diagonal()[row]; }));
}

template <class T>
void Deflation<T>::remove_from(T* b) {
  if (multivectors_.empty() && coarse_ == nullptr) return;
  const Scratch<T> explained = solver_.scratch();
  const Scratch<T> product = solver_.scratch();
  if (coarse_ != nullptr) coarse_->add(solver_.width(), nullptr, 1, b, explained.get());
  for (const DeviceArray<T>& multivector : multivectors_) {
    const bool is_first = coarse_ == nullptr && &multivector == &multivectors_.front();
    subspace_.add_projection(multivector.data(), b, 1, is_first ? nullptr : explained.get(), explained.get());
  }
  solver_.multiply(explained.get(), product.get());
  solver_.run(kernels::AddScaled<T>{b, -1, product.get(), b});
  solver_.center(b);
}

template <class T>
void Deflation<T>::project(T* x, CoarseProjection<T>* coarse) {
  if (multivectors_.empty() && coarse == nullptr) return;
  const Scratch<T> product = solver_.scratch();
  solver_.multiply(x, product.get());
  if (coarse != nullptr) coarse->add(solver_.width(), x, -1, product.get(), x);
  for (const DeviceArray<T>& multivector : multivectors_)
    subspace_.add_projection(multivector.data(), product.get(), -1, x, x);
}

template <class T>
void Deflation<T>::project_out(T* x) {
  // The second pass removes the first one's rounding, which matters if little of x is left.
  project_once(x);
  project_once(x);
  solver_.center(x);
}

template <class T>
int Deflation<T>::orthogonalize(T* x, double floor, T* result) {
  solver_.center(x);
  project_once(x);
  const Scratch<T> product = solver_.scratch();
  solver_.multiply(x, product.get());
  return subspace_.orthonormalize(x, product.get(), floor, result);
}

template <class T>
void Deflation<T>::grow(T* x, T* scratch, int max_iterations, double energy_error) {
  DeviceArray<T> multivector;
  try {
    multivector = solver_.make_multivector();
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::memory) throw;
  }
  int added = solver_.owners().all(multivector.size() > 0) ? subspace_.orthonormalize(x, x, 0, scratch) : 0;
  if (added > 0) {
    solver_.center(scratch);
    remove_from(scratch);
    solver_.solve(scratch, x, {.energy_error = energy_error, .max_iterations = max_iterations});
    // A second pass repairs the first one's rounding, and drops a direction that loses half its length to
    // that.
    constexpr double kSurvivingLength = 0.25;
    added =
        orthogonalize(x, 0, scratch) > 0 ? orthogonalize(scratch, kSurvivingLength, multivector.data()) : 0;
  }
  if (added > 0) adopt(std::move(multivector), added);
}

template <class T>
void Deflation<T>::adopt(DeviceArray<T> multivector, int rank) {
  rank_ += rank;
  const std::vector<double> gram = subspace_.gram(multivector.data(), multivector.data());
  for (std::size_t k = 0; k < gram.size(); k += solver_.width() + 1) trace_ += gram[k];
  solver_.run(kernels::RowSquares<T>{multivector.data(), diagonal_.data()});
  multivectors_.push_back(std::move(multivector));
}

template class Deflation<float>;
template class Deflation<double>;

}  // namespace syncbound
