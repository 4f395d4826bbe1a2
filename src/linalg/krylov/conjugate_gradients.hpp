#pragma once

#include <functional>

#include "base/device/scratch_pool.hpp"
#include "linalg/operator.hpp"

namespace syncbound {

/// Flexible preconditioned conjugate gradients on every column of a multivector at once. It allocates on
/// construction alone, and never reads a result back.
template <class T>
class ConjugateGradients {
 public:
  /// Computes z from r.
  using Preconditioner = std::function<void(int width, const T* r, T* z)>;

  struct Iteration {
    int width;
    const T* b;
    T* x;
    kernels::StopRule rule;
    /// The residual, the same preconditioned, the direction of the last step, and L p.
    Scratch<T> r;
    Scratch<T> z;
    Scratch<T> p;
    Scratch<T> q;
    /// Steps taken so far. The first one starts from x = 0.
    int step = 0;
    /// Those of kernels::ChooseTurn.
    const double* first_energies = nullptr;
  };

  ConjugateGradients(Backend& backend, const Operator<T>& laplacian, int max_width,
                     Preconditioner preconditioner);

  /// Turns to another matrix, of no more rows than the first.
  void use_matrix(const Operator<T>& laplacian) { laplacian_ = &laplacian; }
  [[nodiscard]] std::int64_t rows() const { return laplacian_->rows(); }

  Iteration start(int width, const T* b, T* x, const kernels::StopRule& rule = {}) {
    return {width, b, x, rule, pool_.borrow(), pool_.borrow(), pool_.borrow(), pool_.borrow()};
  }
  /// Up to four multivectors can be borrowed between two iterations without an allocation.
  [[nodiscard]] Scratch<T> scratch() { return pool_.borrow(); }

  /// One step, which the caller then counts. All steps after the first are the same operations. `history` is
  /// that of kernels::ChooseStep. A `last` step leaves the residual stale.
  void step(const Iteration& iteration, double* history, bool last) {
    precondition(iteration, iteration.step == 0);
    descend(iteration, history, last);
  }
  /// The two halves of a step. The first ends with r.z, which may show that the second is not needed.
  void precondition(const Iteration& iteration, bool first);
  void descend(const Iteration& iteration, double* history, bool last);
  /// Sets the status of each column after a step.
  void judge(const Iteration& iteration);

  [[nodiscard]] const DeviceArray<kernels::ColumnStatus>& statuses() const { return statuses_; }
  [[nodiscard]] const DeviceArray<kernels::ColumnState>& states() const { return states_; }

  /// The factors on the columns of the last direction, from kernels::ChooseStep.
  [[nodiscard]] const T* error_factors(int width) const { return coefficients_.data() + width; }
  [[nodiscard]] const T* unit_factors(int width) const { return coefficients_.data() + 2LL * width; }

 private:
  Backend& backend_;
  const Operator<T>* laplacian_;
  Preconditioner preconditioner_;
  ScratchPool<T> pool_;
  DeviceArray<T> coefficients_;
  DeviceArray<double> sums_;
  DeviceArray<kernels::ColumnState> states_;
  DeviceArray<kernels::ColumnStatus> statuses_;
};

}  // namespace syncbound
