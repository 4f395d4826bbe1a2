#pragma once

#include <functional>

#include "inverse/sampling/system.hpp"
#include "syncbound/bound.hpp"

namespace syncbound {

/// The estimates of all nodes and edges so far, with the three parts of their intervals: sampling, the
/// solver's error at each, and an error that is common to all.
class Variances {
 public:
  /// From what the system knows now, and a first multivector of samples.
  Variances(System& system, const BoundOptions& options, const Solution& first);

  void add(const Solution& multivector);
  /// Bounds the solver's error at each node and edge, while there is only the first multivector. Returns the
  /// root mean square of those errors, each over its own estimate, for the nodes or the edges, whichever is
  /// larger.
  double bound_solver_errors(MultiVector& overshot);

  [[nodiscard]] std::int64_t samples() const { return samples_; }
  /// A share of every value.
  [[nodiscard]] double common_error() const { return common_error_; }
  /// The root mean square of the relative half-widths, for the nodes or the edges, whichever is larger.
  [[nodiscard]] double half_width() const;
  /// What sampling would leave of it for the nodes, with this many samples.
  [[nodiscard]] double half_width_with(std::int64_t samples) const;
  /// One over the standard deviation of each node.
  [[nodiscard]] Array<double> node_scales() const;

  /// The estimate at each index, with the sampled part of its interval widened by a factor.
  [[nodiscard]] std::function<Estimate(std::int64_t)> finish(double widening) &&;

 private:
  System& system_;
  std::unique_ptr<VarianceSums> sums_;
  std::int64_t samples_ = 0;
  double common_error_;
  Array<double> solver_errors_;
  double node_solver_error_ = 0;
  double edge_solver_error_ = 0;
};

}  // namespace syncbound
