#pragma once

#include "base/device/gpu_search.hpp"
#include "front/output/json.hpp"

// The steps of an acceptance run. Each has a process of its own, since a GPU's fault spoils the whole
// process.
namespace syncbound::acceptance {

using output::Json;

/// Takes a JSON merge patch for the step's record. A step reports as it goes, so that a crash loses little.
/// A step that has found a fault sets "status" to "failed".
using Reporter = std::function<void(const Json& patch)>;

/// Runs the step that a request names. It may throw.
void run_step(const Json& request, ModuleLoader load, const Reporter& report);

/// The main job on one generated graph: on the CPU, then on the GPU if the request names one.
void run_jobs(const Json& request, ModuleLoader load, const Reporter& report);

/// Runs syncbound-mpi --partition with a rank for each GPU, and compares it with the CPU.
void run_ranks(const Json& request, ModuleLoader load, const Reporter& report);

/// How far a device's bound is from the CPU's, and whether their intervals allow that.
Json compare_bounds(const Bound& cpu, const Bound& device);

/// To three significant digits, which keeps the file small.
double rounded(double value);

}  // namespace syncbound::acceptance
