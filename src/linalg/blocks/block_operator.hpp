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

  void multiply(int width, const T* x, T* y, double* sums) const override;
  void energies(int width, const T* x, const T* b, double* sums, T* scratch) const override;
  void draw_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::BlockNoise<T>{blocks_, links_.labelled(stream), b});
  }
  void draw_diagonal_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::BlockNoise<T>{blocks_, links_.labelled(stream), b, scale_.data()});
  }

  /// r = b - H x.
  void residual(int width, const T* x, const T* b, T* r) const { run_product(width, {blocks_, x, r, b}); }
  /// A Jacobi step, y = x + damping D^-1 (b - H x). A null x or b is zero.
  void smooth(int width, double damping, const T* x, const T* b, T* y) const {
    run_product(width, {blocks_, x, y, b, scale_.data(), static_cast<T>(damping)});
  }
  void fetch_ghosts(int width, const T* x) const { links_.fetch_ghosts(width, x); }

 private:
  void run_product(int width, const kernels::BlockProduct<T>& product) const;
  void run(int width, const kernels::Operation<T>& operation) const {
    backend_.run({nodes_, width}, operation);
  }

  Backend& backend_;
  std::int64_t nodes_;
  DeviceGraph<T> links_;
  DeviceArray<T> views_;
  DeviceArray<Node> prior_numbers_;
  DeviceArray<T> priors_;
  DeviceArray<T> scale_;
  kernels::BlockMatrix<T> blocks_;
};

}  // namespace syncbound
