#pragma once

#include "linalg/blocks/block_hierarchy.hpp"
#include "linalg/blocks/block_operator.hpp"
#include "linalg/krylov/operator_solver.hpp"

namespace syncbound {

/// An iteration of Jacobi reaches one link further, so a deeper graph needs many.
inline constexpr Node kShallow = 15;

template <class T>
class BlockSolver final : public OperatorSolver<T> {
 public:
  /// The hierarchy must outlive the solver, and stay as it is from one check to the next.
  BlockSolver(Backend& backend, const BlockHierarchy& hierarchy, int width, const Execution& execution);

  /// Takes the hierarchy's present preconditioner, and checks it.
  void calibrate(int max_iterations, bool impatient, const kernels::SignStream& stream);
  [[nodiscard]] const BlockOperator<T>& matrix() const {
    return static_cast<const BlockOperator<T>&>(*this->matrix_);
  }

  Calibration calibration;
  /// How many more multivectors fit.
  int spare_multivectors = 0;

 private:
  const BlockHierarchy& hierarchy_;
};

/// A BlockLaplacian that springs hold in place of pins, with its preconditioners. As long as there is one
/// spring for each motion that costs nothing, they change no solution but by such motions.
class BlockSystem {
 public:
  /// A spring is `firmness` times as stiff as its node's links. `depth` is that of a breadth-first search.
  BlockSystem(BlockLaplacian matrix, std::span<const Unknowns> pins, double firmness, Node depth,
              const Execution& execution);
  BlockSystem(const BlockSystem&) = delete;
  BlockSystem& operator=(const BlockSystem&) = delete;

  /// The packed blocks of D^-1.
  [[nodiscard]] std::span<const double> inverse_diagonal() const {
    return hierarchy_.levels().front().inverse_diagonal;
  }
  [[nodiscard]] const SparseMatrix& pattern() const { return matrix_.pattern(); }
  /// Whether single precision has the range for it.
  [[nodiscard]] bool fits_single_precision() const;
  [[nodiscard]] bool is_jacobi() const { return stage_ == Stage::jacobi; }
  [[nodiscard]] bool is_unused() const { return stage_ == Stage::none; }
  /// The present preconditioner, in words.
  [[nodiscard]] std::string description() const;

  /// A solver that has been checked, with the cheapest preconditioner that serves. It is as wide as memory
  /// allows beside `host_bytes`, up to `most_width`. The solver takes over the links, so a system gives only
  /// one.
  template <class T>
  std::unique_ptr<BlockSolver<T>> prepare(Backend& backend, int most_width, int max_iterations,
                                          double host_bytes, const kernels::SignStream& check_stream);

 private:
  enum class Stage { none, jacobi, multigrid, last };

  /// Turns to the next preconditioner, or to more patience with this one.
  void escalate();

  const Execution& execution_;
  BlockLaplacian matrix_;
  BlockHierarchy hierarchy_;
  bool is_shallow_;
  Stage stage_ = Stage::none;
};

/// About how long two cores take to solve for 16 samples on this pattern.
double block_solve_seconds(const SparseMatrix& pattern, int unknowns, Node depth);

}  // namespace syncbound
