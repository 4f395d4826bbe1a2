#pragma once

#include <functional>
#include <utility>

namespace syncbound {

using Bracket = std::pair<double, double>;

/// Narrows a bracket, at whose ends the function has these values of opposite signs, by the TOMS algorithm
/// 748.
Bracket narrow_to_root(const std::function<double(double)>& function, Bracket ends, Bracket values,
                       const std::function<bool(double, double)>& is_narrow, int most_steps);

}  // namespace syncbound
