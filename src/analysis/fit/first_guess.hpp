#pragma once

#include <functional>

#include "analysis/fit/langevin.hpp"
#include "analysis/fit/survey.hpp"

namespace syncbound::fitting {

/// The kappa of a link whose relative kappa is 1, and the inlier probability, of those that are not
/// protected.
struct Level {
  double kappa = 1;
  double inlier = 1;
  /// A protected link's kappa is this many times as large.
  double protected_factor = 1;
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
FirstGuess guess_from_cycles(const Survey& survey, const estimators::Incidence& incidence,
                             const Langevin& langevin, const std::function<void()>& pause);

/// For each link, whether it is protected or closes a cycle of about the usual length, at this level of
/// kappa. Where the search takes too long, the rest count as open.
Array<char> confirm_by_cycles(const Survey& survey, const estimators::Incidence& incidence,
                              const Langevin& langevin, double kappa, const std::function<void()>& pause);

struct OpenCycles {
  std::int64_t tried = 0;
  /// They miss by a wide angle, and by far more than the other cycles explain.
  std::int64_t open = 0;
};

/// Among the shortest cycles through a sample of the links that are not protected.
OpenCycles count_open_cycles(const Survey& survey, const std::function<void()>& pause);

}  // namespace syncbound::fitting
