#pragma once

#include <cmath>
#include <numbers>

namespace syncbound {

/// In radians.
inline constexpr double kDegree = std::numbers::pi / 180;

/// The standard deviation about each axis that a concentration gives at small angles.
inline double sigma_deg_of(double kappa) { return 1 / (kDegree * std::sqrt(2 * kappa)); }

}  // namespace syncbound
