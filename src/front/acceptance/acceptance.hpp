#pragma once

#include "base/device/gpu_search.hpp"
#include "front/acceptance/schedule.hpp"

namespace syncbound::acceptance {

struct Setup {
  ModuleLoader load = load_cuda_module;
  Plan full{450, {}, {4000, 19}, 1400, {0.02, 1, 10}};
  Plan quick{52, {40'000, 60}, {4000, 19}, 1400, {0.02}};
};

/// The program syncbound-acceptance. It calls its own executable for each step, and returns the exit code.
int run_program(const std::vector<std::string>& words, const Setup& setup = {});

}  // namespace syncbound::acceptance
