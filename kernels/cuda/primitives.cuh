#pragma once

#include "backend.hpp"
#include "cuda/context.cuh"

// Scans and reductions by Thrust, whose headers are too slow to compile in more than one file. Both calls
// wait.
namespace syncbound::kernels::cuda {

/// Replaces each value by the sum of those before it.
void exclusive_scan(const Context& context, std::int32_t* values, std::int64_t count);

double total(const Context& context, std::int64_t count, const SampledShare& share);

}  // namespace syncbound::kernels::cuda
