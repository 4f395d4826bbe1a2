#pragma once

#include "base/device/gpu_search.hpp"

namespace syncbound::cli {

/// The program syncbound-mpi, which returns the exit code. Without `load`, the GPUs are this machine's.
int run_rank(int argc, char** argv, ModuleLoader load = nullptr);

}  // namespace syncbound::cli
