#pragma once

#include <algorithm>
#include <vector>

namespace syncbound {

/// The upper one of an even count. There must be a value.
inline double median_of(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

}  // namespace syncbound
