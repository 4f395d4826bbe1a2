#pragma once

#include "syncbound/bound.hpp"

namespace syncbound {

/// A bound is in the valid regime while a random guess is at least this many times worse.
inline constexpr double kValidSnr = 10;
/// The outliers' floor matters from this share of the bound up.
inline constexpr double kNoticeableFloor = 0.1;

/// The paper's bounds in SO(dim), from entries of the pseudoinverse M.
class Formulas {
 public:
  /// `own_mse` is what a node's own error adds to its bound.
  explicit Formulas(int dim, double own_mse = 0)
      : dim_(dim), scale_(dim * (dim - 1) * dim * (dim - 1) / 4.0), own_mse_(own_mse) {}

  /// d^2.
  [[nodiscard]] double scale() const { return scale_; }
  /// Whether `pair` needs M_ii and M_jj.
  [[nodiscard]] bool has_curvature() const { return dim_ == 3; }

  /// The bound that goes with a diagonal entry of M, or with their mean, and the reverse.
  [[nodiscard]] Estimate mse(Estimate variance) const {
    return {scale_ * variance.value + own_mse_, scale_ * variance.half_width};
  }
  [[nodiscard]] double variance(double mse) const { return (mse - own_mse_) / scale_; }

  /// From M_ii, for a free node.
  [[nodiscard]] RotationBound node(Estimate variance) const;
  /// From the resistance, M_ii and M_jj, for two nodes of which so many are free.
  [[nodiscard]] RotationBound pair(Estimate resistance, double source_variance, double target_variance,
                                   int free_ends) const;
  [[nodiscard]] RotationBound anchor() const { return with_curvature({}, 0, 0); }
  /// Where the measurements say nothing.
  [[nodiscard]] RotationBound unbounded() const;

  /// Fills in the totals of `bound` from its `trace` and `free_rotations`, and trace(M) - sum M_ii^2 / 2.
  void complete(Bound& bound, Estimate curved_trace) const;

 private:
  [[nodiscard]] RotationBound with_curvature(Estimate flat, double correction, int free_ends) const;

  int dim_;
  double scale_;
  double own_mse_;
};

}  // namespace syncbound
