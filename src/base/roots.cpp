#include "base/roots.hpp"

#include <boost/math/tools/toms748_solve.hpp>

namespace syncbound {

// The analyzer does not follow floating-point values, and finds a path in Boost's code that cannot be taken.
#ifndef __clang_analyzer__
Bracket narrow_to_root(const std::function<double(double)>& function, Bracket ends, Bracket values,
                       const std::function<bool(double, double)>& is_narrow, int most_steps) {
  auto steps = static_cast<std::uintmax_t>(most_steps);
  return boost::math::tools::toms748_solve(function, ends.first, ends.second, values.first, values.second,
                                           is_narrow, steps);
}
#endif

}  // namespace syncbound
