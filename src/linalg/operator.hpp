#pragma once

#include "linalg/spread/device_graph.hpp"

namespace syncbound {

/// A positive semidefinite matrix L on a back end, with a diagonal D of numbers or of blocks. Solvers see it
/// through these operations alone. Each works on row-major multivectors of `width` columns. One that is
/// spread over ranks needs a SpreadBackend.
template <class T>
class Operator {
 public:
  virtual ~Operator() = default;

  /// Of this rank, and of all.
  [[nodiscard]] std::int64_t rows() const { return unknowns_ * pattern_.rows(); }
  [[nodiscard]] double total_rows() const { return static_cast<double>(unknowns_) * pattern_.total_rows(); }
  /// The rows that a multivector must have room for.
  [[nodiscard]] std::int64_t room() const { return unknowns_ * std::max(1, pattern_.column_count()); }
  [[nodiscard]] const Ranks& owners() const { return pattern_.owners(); }

  /// y = L x. `sums` are those of kernels::Apply.
  virtual void multiply(int width, const T* x, T* y, double* sums) const = 0;
  /// Gives b.x for each column, and then x.Lx. It may overwrite `scratch`.
  virtual void energies(int width, const T* x, const T* b, double* sums, T* scratch) const = 0;
  /// Noise of covariance L, and of covariance D.
  virtual void draw_noise(int width, const kernels::SignStream& stream, T* b) const = 0;
  virtual void draw_diagonal_noise(int width, const kernels::SignStream& stream, T* b) const = 0;

 protected:
  Operator(const SparseMatrix& pattern, int unknowns) : pattern_(pattern), unknowns_(unknowns) {}

 private:
  const SparseMatrix& pattern_;
  std::int64_t unknowns_;
};

/// A Laplacian L = D - A.
template <class T>
class LaplacianOperator final : public Operator<T> {
 public:
  /// `host` must outlive it.
  LaplacianOperator(Backend& backend, const Laplacian& host)
      : Operator<T>(host, 1),
        backend_(backend),
        adjacency_(backend, host, DeviceArray<T>::view_of(backend, host.values), 1),
        ground_(DeviceArray<T>::view_of(backend, host.ground)),
        inverse_diagonal_(DeviceArray<T>::copy_of(backend, inverse_degrees(host))) {}

  void multiply(int width, const T* x, T* y, double* sums) const override {
    run_product(width, x, sums, [&](const Terms& own, std::int64_t first, double* own_sums) {
      return kernels::Apply<T>{own, y + first * width, own_sums};
    });
  }
  void energies(int width, const T* x, const T* b, double* sums, T* /*scratch*/) const override {
    run_product(width, x, sums, [&](const Terms& own, std::int64_t first, double* own_sums) {
      return kernels::Energy<T>{own, b + first * width, own_sums};
    });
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
    run_product(width, x, nullptr, [&](const Terms& own, std::int64_t first, double* /*sums*/) {
      return kernels::Smooth<T>{own, scale + first, starting_at(b, first * width), y + first * width};
    });
  }
  /// r = b - L S b, the residual after such a step from zero. S has the ghosts too.
  void first_residual(int width, const T* scale, const T* b, T* r) const {
    run_product(width, b, nullptr, [&](const Terms& own, std::int64_t first, double* /*sums*/) {
      return kernels::FirstResidual<T>{own, scale + first, r + first * width};
    });
  }

  void draw_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::EdgeNoise<T>{adjacency_.view(), ground_.data(), adjacency_.labelled(stream), b});
  }
  void draw_diagonal_noise(int width, const kernels::SignStream& stream, T* b) const override {
    run(width, kernels::NodeNoise<T>{adjacency_.labelled(stream), inverse_diagonal_.data(), b});
  }
  void draw_signs(int width, const kernels::SignStream& stream, T* z) const {
    run(width, kernels::NodeNoise<T>{adjacency_.labelled(stream), nullptr, z});
  }
  /// Adds the squares of x_i - x_j to the sum of each entry (i, j).
  void add_edge_squares(int width, const T* x, double* sums) const {
    fetch_ghosts(width, x);
    run(width, kernels::EdgeSquares<T>{terms(x), sums});
  }
  void fetch_ghosts(int width, const T* x) const { adjacency_.fetch_ghosts(width, x); }

  /// For the checks of single kernels.
  [[nodiscard]] kernels::LaplacianTerms<T> terms(const T* x) const {
    return {adjacency_.view(), ground_.data(), x};
  }

 private:
  using Terms = kernels::LaplacianTerms<T>;

  void run(int width, const kernels::Operation<T>& operation) const {
    backend_.run({this->rows(), width}, operation);
  }
  template <class Make>
  void run_product(int width, const T* x, double* sums, const Make& make) const {
    adjacency_.run(width, x, sums,
                   [&](const kernels::Sparse<T>& matrix, std::int64_t first, double* own_sums) {
                     return make(Terms{matrix, ground_.data() + first, x + first * width}, first, own_sums);
                   });
  }

  Backend& backend_;
  DeviceGraph<T> adjacency_;
  DeviceArray<T> ground_;
  DeviceArray<T> inverse_diagonal_;
};

}  // namespace syncbound
