#pragma once

#include "linalg/blocks/block_solver.hpp"
#include "linalg/direct/exact_plan.hpp"

namespace syncbound {

/// Solves H X = B on the host's multivectors, for one matrix after another on the same pattern. The pins rest
/// in X.
class PinnedSolver {
 public:
  /// By a factor, or by conjugate gradients on a back end. All but the plan must outlive it.
  PinnedSolver(const Part& pattern, ExactPlan plan, const Execution& execution);
  PinnedSolver(const Part& pattern, Backend& backend, const Execution& execution)
      : pattern_(pattern), execution_(execution), backend_(&backend) {}

  [[nodiscard]] const SparseMatrix& pattern() const { return pattern_.laplacian; }
  [[nodiscard]] const Execution& execution() const { return execution_; }
  [[nodiscard]] bool is_exact() const { return cholesky_ != nullptr; }

  /// Returns whether the matrix can be solved. `is_firm` says that some pins bear a load, as anchors do.
  /// `width` is that of the widest multivector to come.
  bool take(BlockLaplacian matrix, std::vector<Unknowns> pins, bool is_firm, int width);
  /// Replaces b, whose width is 1, 4 or a multiple of 8. Returns whether an iterative solve missed no more
  /// than this share of the energy.
  bool solve(std::span<double> b, double energy_error);

 private:
  const Part& pattern_;
  const Execution& execution_;
  std::unique_ptr<Cholesky> cholesky_;
  Backend* backend_ = nullptr;
  std::unique_ptr<BlockSystem> system_;
  std::unique_ptr<BlockSolver<double>> solver_;
};

}  // namespace syncbound
