#include "linalg/blocks/pinned_solver.hpp"

namespace syncbound {

PinnedSolver::PinnedSolver(const Part& pattern, ExactPlan plan, const Execution& execution)
    : pattern_(pattern),
      execution_(execution),
      cholesky_(
          std::make_unique<Cholesky>(pattern.laplacian, std::move(plan.tree), std::move(plan.supernodes))) {}

bool PinnedSolver::take(BlockLaplacian matrix, std::vector<Unknowns> pins, bool is_firm, int width) {
  if (cholesky_) {
    cholesky_->factor(matrix, pins, {}, execution_);
    return cholesky_->is_positive();
  }
  // Springs that bear a load yield by the inverse of this.
  constexpr double kFirm = 1e4;
  solver_.reset();
  system_.reset();
  system_ =
      std::make_unique<BlockSystem>(std::move(matrix), pins, is_firm ? kFirm : 1, pattern_.depth, execution_);
  solver_ = system_->prepare<double>(*backend_, width, BoundOptions().max_iterations, 0, {});
  return solver_->calibration.converged;
}

bool PinnedSolver::solve(std::span<double> b, double energy_error) {
  if (cholesky_) return cholesky_->solve(b), true;
  const std::int64_t rows = solver_->rows();
  const std::int64_t columns = std::ssize(b) / rows;
  bool converged = true;
  for (std::int64_t first = 0; first < columns; first += solver_->width()) {
    const int width = solver_->width_for(columns - first);
    const std::int64_t count = std::min<std::int64_t>(width, columns - first);
    const auto loads = DeviceArray<double>::written_by(*backend_, rows * width, [&](double* values) {
      parallel_for(rows, [&](std::int64_t row) {
        std::fill(std::copy_n(&b[row * columns + first], count, values + row * width),
                  values + (row + 1) * width, 0);
      });
    });
    const DeviceArray<double> x(*backend_, loads.size());
    const Accuracy accuracy{.energy_error = energy_error, .max_iterations = BoundOptions().max_iterations};
    converged = solver_->solve(width, loads.data(), x.data(), accuracy).converged && converged;
    const Array<double> solution = x.to_host();
    parallel_for(rows, [&](std::int64_t row) {
      std::copy_n(&solution[row * width], count, &b[row * columns + first]);
    });
  }
  return converged;
}

}  // namespace syncbound
