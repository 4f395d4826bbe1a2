#pragma once

#include "syncbound/bound.hpp"

namespace syncbound {

/// The paper's bounds in SO(dim), from entries of the pseudoinverse M.
class Formulas {
 public:
  explicit Formulas(int dim) : dim_(dim), scale_(dim * (dim - 1) * dim * (dim - 1) / 4.0) {}

  /// d^2.
  [[nodiscard]] double scale() const { return scale_; }
  /// Whether `pair` needs M_ii and M_jj.
  [[nodiscard]] bool has_curvature() const { return dim_ == 3; }

  /// From M_ii.
  [[nodiscard]] RotationBound node(Estimate variance) const;
  /// From the resistance, M_ii and M_jj.
  [[nodiscard]] RotationBound pair(Estimate resistance, double source_variance, double target_variance) const;
  /// Where the measurements say nothing.
  [[nodiscard]] RotationBound unbounded() const;

  /// Fills in the totals of `bound` from its `trace` and `free_rotations`, and trace(M) - sum M_ii^2 / 2.
  void complete(Bound& bound, Estimate curved_trace) const;

 private:
  [[nodiscard]] RotationBound with_curvature(Estimate flat, double correction) const;

  int dim_;
  double scale_;
};

}  // namespace syncbound
