#pragma once

#include <string>

#include "base/team.hpp"
#include "graph/network.hpp"
#include "linalg/krylov/krylov_solver.hpp"

namespace syncbound {

/// The preconditioners of one part, each built on first use and shared by both precisions.
class Preconditioners {
 public:
  Preconditioners(const Part& part, const Execution& execution) : part_(part), execution_(execution) {}

  /// Whether Jacobi may be enough. It is on expanders, where coarsening costs much and gains little.
  [[nodiscard]] bool jacobi_is_worth_trying() const;
  const Hierarchy& jacobi();
  const Hierarchy& multigrid();
  /// The best that has been built.
  [[nodiscard]] const Hierarchy& current() const { return multigrid_ ? *multigrid_ : jacobi_.value(); }

 private:
  const Part& part_;
  const Execution& execution_;
  std::optional<Hierarchy> jacobi_;
  std::optional<Hierarchy> multigrid_;
};

/// A calibrated solver, as wide as memory allows.
template <class T>
struct PreparedSolver {
  std::unique_ptr<KrylovSolver<T>> solver;
  Calibration calibration;
  int max_iterations = 0;
  /// How many more multivectors fit.
  int spare_multivectors = 0;

  /// `extra_bytes` is what the caller will add on the back end, besides two multivectors. The ranks of the
  /// execution's team agree on the width and on the check's results.
  PreparedSolver(Backend& backend, const Part& part, Preconditioners& preconditioners, int iteration_limit,
                 double extra_bytes, const Execution& execution,
                 const kernels::SignStream& check_stream = {});
};

/// Whether the weighted degrees are tame enough to try single precision.
bool fits_single_precision(const Laplacian& laplacian);

}  // namespace syncbound
