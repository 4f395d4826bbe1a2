#pragma once

#include "inverse/iterative_solver.hpp"

namespace syncbound {

struct Mode {
  /// The inverse of the eigenvalue.
  double variance = 0;
  /// By row, and scaled so that its squared length is the variance.
  Array<double> vector;
};

struct Modes {
  /// In descending order of variance.
  std::vector<Mode> list;
  bool converged = true;
};

struct ModeRequest {
  int count = 0;
  double tolerance = 0;
  int max_iterations = 0;
  std::uint64_t seed = 0;
};

/// The lowest modes, outside the null space, of a part that is grounded or connected. It must have as many as
/// are asked for.
Modes lowest_modes(IterativeSolver& solver, Node rows, const ModeRequest& request);

}  // namespace syncbound
