#pragma once

#include <memory>
#include <string_view>

#include "base/device/cuda_loader.hpp"

namespace syncbound {

struct OpenGpu {
  /// Null if no GPU can be used. The obstacle in `info` then says why.
  std::unique_ptr<kernels::Backend> backend;
  int index = 0;
  DeviceInfo info;
};

using ModuleLoader = const kernels::CudaModule& (*)();

/// A GPU's failure without the closing advice to use the CPU, which the caller gives once.
std::string without_advice(const Error& error);

/// Opens the GPU that "cuda:K" names. For "cuda" that is the first with half of its memory free, or else the
/// one with most, and each rank of a machine starts from another. Throws if the name is misspelt.
OpenGpu open_gpu(std::string_view name, int local_rank, ModuleLoader load);

/// The same, but it throws, with the reason, if there is none.
OpenGpu require_gpu(std::string_view name, int local_rank = 0, ModuleLoader load = load_cuda_module);

}  // namespace syncbound
