#include "model/formulas.hpp"

#include <cmath>

#include "base/angles.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {

double rms_angle_deg(double mse) { return std::sqrt(mse / 2) / kDegree; }

RotationBound Formulas::with_curvature(Estimate flat, double correction, int free_ends) const {
  const double curved = flat.value - (has_curvature() ? correction : 0);
  const bool defined = dim_ <= 3 && (curved > 0 || flat.value == 0);
  const double own = free_ends * own_mse_;
  return {scale_ * flat.value + own, scale_ * flat.half_width,
          defined ? scale_ * curved + own : std::nan("")};
}

RotationBound Formulas::node(Estimate variance) const {
  // The square of an estimate is too large by the estimate's variance.
  const double deviation = variance.half_width / 2;
  return with_curvature(variance, std::max(0.0, variance.value * variance.value - deviation * deviation) / 2,
                        1);
}

RotationBound Formulas::pair(Estimate resistance, double source_variance, double target_variance,
                             int free_ends) const {
  // The paper's (M_ii (M_ii - M_ij) + M_jj (M_jj - M_ij)) / 2, without M_ij.
  const double gap = source_variance - target_variance;
  return with_curvature(resistance, ((source_variance + target_variance) * resistance.value + gap * gap) / 4,
                        free_ends);
}

RotationBound Formulas::unbounded() const { return {HUGE_VAL, 0, dim_ <= 3 ? HUGE_VAL : std::nan("")}; }

void Formulas::complete(Bound& bound, Estimate curved_trace) const {
  const double factor = scale_ / static_cast<double>(std::max<std::int64_t>(bound.free_rotations, 1));
  bound.mse = {factor * bound.trace.value + own_mse_, factor * bound.trace.half_width};
  if (dim_ == 2) bound.mse_curved = bound.mse;
  if (dim_ == 3 && curved_trace.value > 0 && std::isfinite(curved_trace.value)) {
    bound.mse_curved = {factor * curved_trace.value + own_mse_, factor * curved_trace.half_width};
  }
  bound.rms_angle_deg = rms_angle_deg(bound.mse.value);
  bound.snr = random_guess_mse(dim_) / bound.mse.value;
  bound.regime =
      bound.snr >= kValidSnr ? Regime::valid : (bound.snr >= 1 ? Regime::marginal : Regime::invalid);
}

}  // namespace syncbound
