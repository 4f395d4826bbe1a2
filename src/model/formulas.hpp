#pragma once

#include "model/model.hpp"

namespace syncbound {

/// The paper's bounds in SO(dim), from entries of the pseudoinverse M.
class Formulas {
 public:
  explicit Formulas(int dim) : dim_(dim), scale_(dim * (dim - 1) * dim * (dim - 1) / 4.0) {}
  /// With the nodes' own errors.
  explicit Formulas(const Model& model) : Formulas(model.dim) { own_mse_ = model.own_mse; }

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
  double own_mse_ = 0;
};

}  // namespace syncbound
