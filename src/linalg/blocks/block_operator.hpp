#pragma once

#include "graph/blocks/block_laplacian.hpp"
#include "linalg/operator.hpp"

namespace syncbound {

/// A BlockLaplacian H = D - A on a back end.
template <class T>
class BlockOperator final : public Operator<T> {
 public:
  /// `inverse_diagonal` has the packed blocks of D^-1. The matrix must outlive it.
  BlockOperator(Backend& backend, const BlockLaplacian& host, std::span<const double> inverse_diagonal);

  /// What it takes on a back end.
  static double bytes(const BlockLaplacian& host, const kernels::BackendTraits& traits);

  [[nodiscard]] std::int64_t rows() const override { return nodes_ * unknowns_of(blocks_.kind); }
  void multiply(int width, const T* x, T* y, double* sums) const override;
  void energies(int width, const T* x, const T* b, double* sums, T* scratch) const override;
  void draw_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::BlockNoise<T>{blocks_, stream, b});
  }
  void draw_diagonal_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::BlockNoise<T>{blocks_, stream, b, scale_.data()});
  }

  /// r = b - H x.
  void residual(int width, const T* x, const T* b, T* r) const {
    run(width, kernels::BlockProduct<T>{blocks_, x, r, b});
  }
  /// A Jacobi step, y = x + damping D^-1 (b - H x). A null x or b is zero.
  void smooth(int width, double damping, const T* x, const T* b, T* y) const {
    run(width, kernels::BlockProduct<T>{blocks_, x, y, b, scale_.data(), static_cast<T>(damping)});
  }

 private:
  void run(int width, const kernels::Operation<T>& operation) const {
    backend_.run({nodes_, width}, operation);
  }

  Backend& backend_;
  std::int64_t nodes_;
  DeviceMatrix<T> links_;
  DeviceArray<T> views_;
  DeviceArray<Node> prior_numbers_;
  DeviceArray<T> priors_;
  DeviceArray<T> scale_;
  kernels::BlockMatrix<T> blocks_;
};

}  // namespace syncbound
