#pragma once

#include <filesystem>

#include "base/device/nvidia_driver.hpp"
#include "cuda_module.hpp"

namespace syncbound {

/// A CUDA module with NVIDIA's libraries. The portable packages hold one for CUDA 12 and one for CUDA 13.
struct LoadedCuda {
  /// Null if none can be used.
  const kernels::CudaModule* module = nullptr;
  /// The file of cuSOLVER, which shows where the libraries were found.
  std::filesystem::path libraries;
  /// Which module and libraries these are, or else what is missing and the remedy.
  std::string description;
};

/// Loads, once, the module beside this library that suits the driver, its GPUs and the libraries at hand.
const LoadedCuda& loaded_cuda();

/// That module, if the driver offers a GPU too. Throws Error::Kind::device with the reason.
const kernels::CudaModule& load_cuda_module();

}  // namespace syncbound
