#pragma once

#include "cluster/partition/noise.hpp"
#include "cluster/partition/spread_laplacian.hpp"

namespace syncbound::partition {

/// PETSc's solver for a part, with a bound on the error of each solution from its true residual.
class CheckedSolver {
 public:
  /// Chooses the preconditioner, and finds the bottom of its spectrum as OperatorSolver::check does.
  CheckedSolver(const Job& job, const SpreadLaplacian& laplacian, const BoundOptions& options);

  /// The columns of `b` must be centered. Those of the solution then are too.
  Solution solve(const Columns& b, const Accuracy& accuracy);

  /// Whether the check converged. If not, the bounds on the errors prove nothing.
  [[nodiscard]] bool is_checked() const { return is_checked_; }
  [[nodiscard]] double rounding() const { return rounding_; }
  [[nodiscard]] std::string description() const;
  [[nodiscard]] std::string device() const { return solver_->device(); }
  void set_progress(std::string_view stage, double fraction);

 private:
  enum class Outcome { passed, failed, needs_differences };

  void prepare(petsc::Preconditioner kind, bool with_pins);
  /// With `pace`, it gives up as soon as that many iterations look too few.
  Outcome check(int max_iterations, bool pace);
  /// Adds the column to the report. `overshot` may be null.
  void solve_column(const double* b, double* x, double* overshot, const Accuracy& accuracy,
                    SolveReport& report);

  const Job& job_;
  const SpreadLaplacian& laplacian_;
  const SpreadPart& part_;
  std::uint64_t seed_;
  std::unique_ptr<petsc::Solver> solver_;
  /// The part's own, and what ties down each component that floats.
  Array<double> ground_;
  bool has_pins_ = false;
  bool has_differences_ = false;
  bool is_checked_ = false;
  double spectrum_floor_ = 1;
  double rounding_ = 0;
  Array<double> residual_;
  Array<double> correction_;
  std::int64_t solves_ = 0;
  std::int64_t iterations_ = 0;
  std::string_view stage_ = "solver check";
  double fraction_ = 0;
};

}  // namespace syncbound::partition
