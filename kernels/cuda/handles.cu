#include "backend.hpp"
#include "cuda/handles.cuh"

namespace syncbound::kernels::cuda {
namespace {

/// The cause and the remedy of a status that lies with the machine, and that no self-test would explain.
const char* obstacle_behind(cudaError_t status) {
  switch (status) {
    case cudaErrorDevicesUnavailable:
      return "the GPU is busy: another process has it in exclusive mode, or computing on it is prohibited. "
             "nvidia-smi tells which. Wait for that process, or choose another GPU";
    case cudaErrorInsufficientDriver:
    case cudaErrorCallRequiresNewerDriver:
    case cudaErrorUnsupportedPtxVersion:
      return "the NVIDIA driver is too old for the toolkit that compiled the CUDA module. Have the driver "
             "updated, or build with an older toolkit";
    case cudaErrorNoKernelImageForDevice:
      return "the CUDA module has no code for this GPU. Build it again with SYNCBOUND_EVERY_GPU on";
    default:
      return nullptr;
  }
}

}  // namespace

void fail(const char* call, const std::string& cause, bool out_of_memory) {
  // Left in place, the error would be blamed on the next launch.
  cudaGetLastError();
  if (out_of_memory) {
    throw DeviceFailure(Error::Kind::memory, std::string("the GPU is out of memory (in ") + call +
                                                 "); free some, or use `device = cpu`");
  }
  throw DeviceFailure(Error::Kind::device, std::string(call) + " failed on the GPU: " + cause +
                                               "; run the self-test, or use `device = cpu`");
}

void check(cudaError_t status, const char* call) {
  if (status == cudaSuccess) return;
  if (const char* const obstacle = obstacle_behind(status)) {
    cudaGetLastError();
    throw DeviceFailure(Error::Kind::device, std::string(obstacle) + "; or use `device = cpu`");
  }
  fail(call, cudaGetErrorString(status), status == cudaErrorMemoryAllocation);
}

int device_attribute(cudaDeviceAttr attribute, int device) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, attribute, device), "cudaDeviceGetAttribute");
  return value;
}

}  // namespace syncbound::kernels::cuda
