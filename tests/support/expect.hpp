#pragma once

#include <gmock/gmock.h>

#include <cmath>

#include "syncbound/syncbound.hpp"

namespace syncbound::test {

/// Matches a number within a relative distance.
inline auto near(double expected, double relative = 1e-9) {
  return testing::DoubleNear(expected, relative * std::abs(expected));
}

/// The message of the Error that `action` throws, which must be of this kind.
template <class Action>
std::string error_of(const Action& action, Error::Kind kind = Error::Kind::input) {
  try {
    action();
  } catch (const Error& error) {
    EXPECT_EQ(error.kind(), kind) << error.what();
    return error.what();
  }
  ADD_FAILURE() << "nothing was thrown";
  return {};
}

/// An estimate is within its tolerance, and within two half-widths of the truth. That is four standard
/// errors, so a change of the random streams will hardly ever break it.
inline void expect_estimates(const Estimate& estimate, double truth, double tolerance) {
  EXPECT_GT(estimate.half_width, 0);
  EXPECT_LE(estimate.half_width, tolerance * estimate.value);
  EXPECT_NEAR(estimate.value, truth, 2 * estimate.half_width);
}

}  // namespace syncbound::test
