#pragma once

#include "linalg/krylov/operator_solver.hpp"

namespace syncbound {

/// The solver of a Laplacian that is grounded or connected.
template <class T>
class KrylovSolver final : public OperatorSolver<T> {
 public:
  /// `laplacian` and `execution` must outlive the solver, and so must each hierarchy that it is given.
  KrylovSolver(Backend& backend, const Laplacian& laplacian, int width, const Execution& execution)
      : OperatorSolver<T>(backend, std::make_unique<LaplacianOperator<T>>(backend, laplacian),
                          laplacian.floating, width, execution),
        host_(laplacian) {}

  /// Takes a preconditioner, and checks it.
  Calibration calibrate(const Hierarchy& hierarchy, int max_iterations, bool impatient,
                        const kernels::SignStream& stream);

  [[nodiscard]] const Laplacian& host() const { return host_; }
  [[nodiscard]] const LaplacianOperator<T>& laplacian() const {
    return static_cast<const LaplacianOperator<T>&>(*this->matrix_);
  }
  [[nodiscard]] std::span<const Level> levels() const { return levels_; }

 private:
  const Laplacian& host_;
  std::span<const Level> levels_;
};

}  // namespace syncbound
