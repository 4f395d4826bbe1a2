#pragma once

#include "cluster/partition/checked_solver.hpp"

namespace syncbound::partition {

/// The known part K = V V' of M, for a basis V with V' L V = I that is close to the lowest modes.
class Modes {
 public:
  explicit Modes(const SpreadLaplacian& laplacian)
      : laplacian_(laplacian), diagonal_(laplacian.rows(), 0.0) {}

  /// b -= L K b.
  void remove_from(Columns& b) const;
  /// x -= K L x.
  void project(Columns& x) const;
  /// One step of inverse iteration from x, which it overwrites. Returns whether it found any.
  bool grow(Columns& x, CheckedSolver& solver, int max_iterations);

  [[nodiscard]] const std::vector<Columns>& multivectors() const { return multivectors_; }
  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] double trace() const { return trace_; }
  [[nodiscard]] const Array<double>& diagonal() const { return diagonal_; }

 private:
  /// V' y, for all multivectors.
  [[nodiscard]] Eigen::VectorXd coefficients(const double* y) const;
  /// x += V c.
  void add_combination(const Eigen::VectorXd& c, double* x) const;
  /// Makes the columns orthonormal, plainly or in the product of L. Directions that are lost in rounding, or
  /// whose squared length is below `floor`, become zero. Returns how many are left.
  int orthonormalize(Columns& x, bool by_energy, double floor) const;

  const SpreadLaplacian& laplacian_;
  std::vector<Columns> multivectors_;
  Array<double> diagonal_;
  int rank_ = 0;
  double trace_ = 0;
};

/// x' x, over all ranks.
std::vector<double> gram(const Ranks& ranks, const Columns& x);

}  // namespace syncbound::partition
