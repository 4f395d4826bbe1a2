#pragma once

#include <cstdint>
#include <span>

namespace syncbound {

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

}  // namespace syncbound
