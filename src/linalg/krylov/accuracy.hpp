#pragma once

#include <vector>

namespace syncbound {

/// How far a solve goes. A limit of 0 is not applied.
struct Accuracy {
  /// Limit on |error|_L^2 / (|x|_L^2 + energy_offset).
  double energy_error = 0;
  double energy_offset = 0;
  /// Limit on |error|_2 / |x|_2.
  double norm_error = 0;
  int max_iterations = 0;
  /// An error of energy e moves any node, or any difference of nodes, by at most sqrt(e) of its own standard
  /// deviation. This limit on e is therefore always enough, but slow to reach on a large graph. With it,
  /// `energy_error` is only a way out: all columns stop together once they meet that, after
  /// `least_iterations`.
  double absolute_error = 0;
  int least_iterations = 0;
  /// Whether to give Solution::overshot.
  bool with_overshoot = false;
  /// Without it, the report has the energies and errors of the recurrence, which saves a product.
  bool with_true_energies = true;
};

struct SolveReport {
  bool converged = true;
  int iterations = 0;
  /// For each column, 2 b.x - x.Lx from the true product. It is below b.Mb by exactly |error|_L^2, whatever x
  /// is.
  std::vector<double> energies;
  /// Bounds on that error.
  std::vector<double> errors;
  /// Whether every column met Accuracy::absolute_error.
  bool is_certain = false;
};

}  // namespace syncbound
