#pragma once

#include <memory>
#include <vector>

#include "backend.hpp"
#include "syncbound/devices.hpp"

namespace syncbound::kernels {

/// What the CUDA module offers to the library that loads it.
struct CudaModule {
  /// Must equal the library's, since the contract is not stable across versions.
  const char* version;
  /// Throws Error::Kind::device, with the reason, where there is none.
  std::vector<DeviceInfo> (*list_devices)();
  std::unique_ptr<Backend> (*open)(int index);
};

}  // namespace syncbound::kernels

extern "C" SYNCBOUND_API const syncbound::kernels::CudaModule* syncbound_cuda_module();
