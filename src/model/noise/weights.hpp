#pragma once

#include <span>
#include <string_view>

#include "backend.hpp"
#include "base/array.hpp"
#include "base/noise_ranges.hpp"
#include "model/noise/noise_batch.hpp"
#include "syncbound/execution.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

void check_dim(int dim);

/// The kappa that has each of these weights when there are no outliers.
std::vector<double> kappas_of_weights(int dim, std::span<const double> wanted);
/// The same for the weight of a row that has a kappa.
double plain_kappa(const Measurements& graph, std::int64_t row);

/// About how long two CPU cores take for a batch.
double weighing_seconds(int dim, std::int64_t count);

/// Checks every parameter and computes the information weights.
Array<double> weigh(int dim, const NoiseBatch& batch, kernels::Backend& backend, const Execution& execution);

}  // namespace syncbound
