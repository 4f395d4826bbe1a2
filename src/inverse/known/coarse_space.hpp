#pragma once

#include "inverse/known/coarse_inverse.hpp"
#include "inverse/known/patches.hpp"

// For any P of full rank, K = P G P' with G = (P' L P)^-1 is a part of M that is known exactly, and M - K is
// positive semidefinite. Smooth bumps in P leave little but rough modes to the samples. A poor P costs
// samples, and never biases a result.
namespace syncbound {

/// That K, for smoothed aggregates.
class CoarseSpace : public CoarseInverse {
 public:
  /// On the finest level of the hierarchy that the limits allow. Null if there is none, as on an expander.
  static std::unique_ptr<CoarseSpace> build(const Hierarchy& hierarchy, const CoarseLimits& limits,
                                            const BoundOptions& options, const Execution& execution);

  /// For nodes alone, with y = (D^-1 A)^steps x and the steps of mean_steps: the variance of y_i less that of
  /// y_i - (K L x)_i. For edges, with z = D^-1 A K L x: the variance of z_i and then, for each entry, of z_i
  /// - z_j.
  [[nodiscard]] const Array<double>& explained() const { return explained_; }

 private:
  bool set_up(std::span<const Level> levels, const CoarseLimits& limits, const Execution& execution);
  void find_variances(const Laplacian& fine, const Patches& patches, const SparseMatrix& predictor,
                      const SparseMatrix& widest, const SparseMatrix& inverse);

  int steps_ = 0;
  bool with_edges_ = false;
  Array<double> explained_;
};

}  // namespace syncbound
