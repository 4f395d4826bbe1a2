#pragma once

#include "linalg/device_matrix.hpp"

namespace syncbound {

/// A positive semidefinite matrix L on a back end, with a diagonal D of numbers or of blocks. Solvers see it
/// through these operations alone. Each works on row-major multivectors of `width` columns.
template <class T>
class Operator {
 public:
  virtual ~Operator() = default;

  [[nodiscard]] virtual std::int64_t rows() const = 0;
  /// y = L x. `sums` are those of kernels::Apply.
  virtual void multiply(int width, const T* x, T* y, double* sums) const = 0;
  /// Gives b.x for each column, and then x.Lx. It may overwrite `scratch`.
  virtual void energies(int width, const T* x, const T* b, double* sums, T* scratch) const = 0;
  /// Noise of covariance L, and of covariance D.
  virtual void draw_noise(int width, const kernels::SignStream& stream, T* b) const = 0;
  virtual void draw_diagonal_noise(int width, const kernels::SignStream& stream, T* b) const = 0;
};

/// A Laplacian L = D - A.
template <class T>
class LaplacianOperator final : public Operator<T> {
 public:
  /// `host` must outlive it.
  LaplacianOperator(Backend& backend, const Laplacian& host)
      : backend_(backend),
        adjacency_(backend, host),
        ground_(DeviceArray<T>::view_of(backend, host.ground)),
        inverse_diagonal_(DeviceArray<T>::copy_of(backend, inverse_degrees(host))) {}

  [[nodiscard]] std::int64_t rows() const override { return ground_.size(); }

  void multiply(int width, const T* x, T* y, double* sums) const override {
    run(width, kernels::Apply<T>{terms(x), y, sums});
  }
  void energies(int width, const T* x, const T* b, double* sums, T* /*scratch*/) const override {
    run(width, kernels::Energy<T>{terms(x), b, sums});
  }

  /// y = D^-1 x.
  void divide(int width, const T* x, T* y) const {
    run(width, kernels::ScaleRows<T>{inverse_diagonal_.data(), x, y});
  }
  /// y = x - D^-1 r.
  void subtract_divided(int width, const T* x, const T* r, T* y) const {
    run(width, kernels::AddScaled<T>{x, -1, r, y, inverse_diagonal_.data()});
  }
  /// y = D^-1 A x, the weighted mean of each node's neighbours.
  void neighbour_mean(int width, const T* x, T* y) const {
    smooth(width, inverse_diagonal_.data(), x, nullptr, y);
  }
  /// A Jacobi step, y = x + S (b - L x) with S = diag(scale). A null b is zero.
  void smooth(int width, const T* scale, const T* x, const T* b, T* y) const {
    run(width, kernels::Smooth<T>{terms(x), scale, b, y});
  }
  /// r = b - L S b, the residual after such a step from zero.
  void first_residual(int width, const T* scale, const T* b, T* r) const {
    run(width, kernels::FirstResidual<T>{terms(b), scale, r});
  }

  void draw_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::EdgeNoise<T>{adjacency_.view(), ground_.data(), stream, b});
  }
  void draw_diagonal_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::NodeNoise<T>{stream, inverse_diagonal_.data(), b});
  }
  /// Adds the squares of x_i - x_j to the sum of each entry (i, j).
  void add_edge_squares(int width, const T* x, double* sums) const {
    run(width, kernels::EdgeSquares<T>{terms(x), sums});
  }

  /// For the checks of single kernels.
  [[nodiscard]] kernels::LaplacianTerms<T> terms(const T* x) const {
    return {adjacency_.view(), ground_.data(), x};
  }

 private:
  void run(int width, const kernels::Operation<T>& operation) const {
    backend_.run({rows(), width}, operation);
  }

  Backend& backend_;
  DeviceMatrix<T> adjacency_;
  DeviceArray<T> ground_;
  DeviceArray<T> inverse_diagonal_;
};

}  // namespace syncbound
