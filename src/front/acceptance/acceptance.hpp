#pragma once

#include "analysis/selftest/checks.hpp"
#include "base/device/gpu_search.hpp"

namespace syncbound::acceptance {

/// How much an acceptance run attempts.
struct Plan {
  /// Nothing runs after this long.
  double seconds = 0;
  CheckSizes self_test;
  /// For compute-sanitizer, which slows a kernel a hundredfold.
  CheckSizes sanitized;
  int bandwidth_side = 0;
  /// The sizes of the workloads, over their standard ones. Any machine must manage the first.
  std::vector<double> scales;
};

struct Setup {
  ModuleLoader load = load_cuda_module;
  Plan full{450, {}, {4000, 19}, 1400, {0.02, 1, 10}};
  Plan quick{52, {40'000, 60}, {4000, 19}, 1400, {0.02}};
};

/// The program syncbound-acceptance. It calls its own executable for each step, and returns the exit code.
int run_program(const std::vector<std::string>& words, const Setup& setup = {});

}  // namespace syncbound::acceptance
