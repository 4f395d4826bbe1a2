#pragma once

#include <span>
#include <string_view>

#include "backend.hpp"
#include "base/array.hpp"
#include "syncbound/execution.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

inline constexpr double kMaxKappa = 1e12;
/// A quaternion whose length is further from 1 is refused. Two printed decimals leave a third of this.
inline constexpr double kFarFromRotation = 0.03;

/// One value for each measurement, or `constant` for all where `values` is empty.
struct NoiseColumn {
  std::span<const double> values;
  double constant = 0;

  double operator[](std::int64_t index) const { return values.empty() ? constant : values[index]; }
};

struct NoiseBatch {
  std::int64_t count = 0;
  NoiseColumn kappa;
  NoiseColumn inlier{{}, 1};
  NoiseColumn outlier_kappa;
};

void check_dim(int dim);
void check_kappa(double kappa, std::string_view name = "kappa");
void check_inlier(double inlier);
void check_weight(double weight);

/// The kappa that has each of these weights when there are no outliers.
std::vector<double> kappas_of_weights(int dim, std::span<const double> wanted);
/// The same for the weight of a row that has a kappa.
double plain_kappa(const Measurements& graph, std::int64_t row);

/// About how long two CPU cores take for a batch.
double weighing_seconds(int dim, std::int64_t count);

/// Checks every parameter and computes the information weights.
Array<double> weigh(int dim, const NoiseBatch& batch, kernels::Backend& backend, const Execution& execution);

}  // namespace syncbound
