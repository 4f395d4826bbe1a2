#pragma once

#include <memory>

#include "inverse/part_solver.hpp"
#include "linalg/krylov/prepared_solver.hpp"

namespace syncbound {

/// Conjugate gradients, and sampling for the entries of M.
class IterativeSolver : public MultiplyingSolver {
 public:
  /// Its solver in double precision, for a method that works on the back end with `extra_bytes` of its own.
  virtual const PreparedSolver<double>& prepared(int max_iterations, double extra_bytes) = 0;
};

/// The first three arguments must outlive the solver.
std::unique_ptr<IterativeSolver> make_iterative_solver(const Part& part, kernels::Backend& backend,
                                                       const Execution& execution, std::uint32_t part_index);

}  // namespace syncbound
