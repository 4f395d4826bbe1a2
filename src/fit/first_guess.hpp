#pragma once

#include <functional>

#include "fit/langevin.hpp"
#include "fit/survey.hpp"

namespace syncbound::fitting {

/// The kappa of a link whose relative kappa is 1, and the inlier probability of all.
struct Level {
  double kappa = 1;
  double inlier = 1;
};

struct FirstGuess {
  Level level;
  /// Whether only the transposes close their cycles.
  bool is_transposed = false;
  /// How much likelier the cycles are with that noise than by chance, in nats.
  double evidence = 0;
};

/// From the errors around short cycles, which need no estimate of the rotations. Where those say little, it
/// errs towards a wide noise.
FirstGuess guess_from_cycles(const Survey& survey, const recovery::Incidence& incidence,
                             const Langevin& langevin, const std::function<void()>& pause);

}  // namespace syncbound::fitting
