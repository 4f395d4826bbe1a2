#pragma once

#include <string_view>

// The values that a measurement and its noise may have.
namespace syncbound {

inline constexpr double kMaxKappa = 1e12;
/// A quaternion whose length is further from 1 is refused. Two printed decimals leave a third of this.
inline constexpr double kFarFromRotation = 0.03;

/// These throw an Error that names the value.
void check_kappa(double kappa, std::string_view name = "kappa");
void check_inlier(double inlier);
void check_weight(double weight);

}  // namespace syncbound
