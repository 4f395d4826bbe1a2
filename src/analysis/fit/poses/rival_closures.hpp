#pragma once

#include "analysis/fit/poses/growth.hpp"

namespace syncbound::fitting {

/// Two solutions between which the data cannot decide.
struct Standoff {
  /// The rows that only the other one accepts, and those that only the chosen one does.
  Array<std::int64_t> theirs;
  Array<std::int64_t> ours;
};

/// Grows again from rejected rows that agree with one another, and keeps the solution that explains most.
std::optional<Standoff> weigh_rivals(const PoseTask& task, Growth& growth, PoseSolution& solution);

}  // namespace syncbound::fitting
