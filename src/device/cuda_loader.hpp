#pragma once

#include "cuda_module.hpp"

namespace syncbound {

/// Loads the CUDA module once, from beside this library. Throws Error::Kind::device with the reason.
const kernels::CudaModule& load_cuda_module();

/// A quick look that spares machines with no GPU the cost of loading CUDA's libraries.
bool has_nvidia_driver();

}  // namespace syncbound
