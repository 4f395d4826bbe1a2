#pragma once

#include <functional>

#include "device/device_matrix.hpp"

namespace syncbound {

/// Flexible preconditioned conjugate gradients on every column of a block at once. It allocates on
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
    /// Steps taken so far. The first one starts from x = 0.
    int step = 0;
  };

  ConjugateGradients(Backend& backend, const DeviceLaplacian<T>& laplacian, int max_width,
                     Preconditioner preconditioner);

  /// Lets the back end multiply in the way of kernels::Apply::degrees, or stops that for null. Whatever it
  /// must set up for blocks of this width, it does now.
  void use_degrees(const T* degrees, int width);

  /// One step. `history` receives its alpha and rho, unless null. A `last` step leaves the residual stale.
  void step(Iteration& iteration, double* history, bool last);
  /// Sets the status of each column after a step.
  void judge(const Iteration& iteration);

  [[nodiscard]] const DeviceArray<kernels::ColumnStatus>& statuses() const { return statuses_; }
  [[nodiscard]] const DeviceArray<kernels::ColumnState>& states() const { return states_; }

  /// The direction p of the last step, and the factors on its columns from kernels::ChooseStep.
  [[nodiscard]] const T* direction() const { return p_.data(); }
  [[nodiscard]] const T* error_factors(int width) const { return coefficients_.data() + width; }
  [[nodiscard]] const T* unit_factors(int width) const { return coefficients_.data() + 2LL * width; }

  /// One of three blocks that are free between solves.
  [[nodiscard]] T* spare(int index) const { return std::array{r_.data(), z_.data(), p_.data()}[index]; }

 private:
  Backend& backend_;
  const DeviceLaplacian<T>& laplacian_;
  Preconditioner preconditioner_;
  const T* degrees_ = nullptr;
  DeviceArray<T> r_;
  DeviceArray<T> z_;
  DeviceArray<T> p_;
  DeviceArray<T> q_;
  DeviceArray<T> coefficients_;
  DeviceArray<double> sums_;
  DeviceArray<kernels::ColumnState> states_;
  DeviceArray<kernels::ColumnStatus> statuses_;
};

}  // namespace syncbound
