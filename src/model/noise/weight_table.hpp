#pragma once

#include <cmath>
#include <functional>
#include <optional>

#include "backend.hpp"
#include "base/array.hpp"
#include "model/noise/noise_batch.hpp"

namespace syncbound {

/// The least and greatest kappa and odds (1 - p) / p among the measurements that a table can serve.
struct NoiseRange {
  double least_kappa = HUGE_VAL;
  double greatest_kappa = 0;
  double least_odds = HUGE_VAL;
  double greatest_odds = 0;
};

/// The arrays behind kernels::WeightTable. Its `coefficients` pointer is left for the caller to set.
struct FittedWeights {
  kernels::WeightTable layout;
  Array<double> coefficients;
};

/// Fits polynomials to the quadrature for uniform outliers, where that takes far fewer integrals than
/// `count`. Gives nothing if it does not, or if any fit is not good to 1e-10.
std::optional<FittedWeights> fit_weight_table(
    const NoiseRange& range, std::int64_t count,
    const std::function<Array<double>(const NoiseBatch&)>& integrate);

}  // namespace syncbound
