#include "base/device/nvidia_driver.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include <cstdlib>

#include "base/text.hpp"

namespace syncbound {
namespace {

/// Values of CUresult. They are repeated here so that the library builds without CUDA's headers.
enum class DriverStatus {
  success = 0,
  not_initialised = 3,
  stub_library = 34,
  no_device = 100,
  invalid_device = 101,
  system_not_ready = 802,
  driver_mismatch = 803,
  no_forward_compatibility = 804,
};

void* driver_library() {
  static void* const handle = dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
  return handle;
}

template <class... Arguments>
DriverStatus call_driver(const char* name, Arguments... arguments) {
  const auto function = reinterpret_cast<DriverStatus (*)(Arguments...)>(dlsym(driver_library(), name));
  return function != nullptr ? function(arguments...) : DriverStatus::stub_library;
}

std::string why_none_is_visible() {
  const std::string visible = describe_visible_devices();
  for (const auto& [variable, scheduler, request] : {std::tuple{"SLURM_JOB_ID", "Slurm", "srun -G 1"},
                                                     {"PBS_JOBID", "PBS", "qsub -l select=1:ngpus=1"},
                                                     {"LSB_JOBID", "LSF", "bsub -gpu num=1"}}) {
    if (std::getenv(variable) == nullptr) continue;
    return fmt::format("the GPUs are hidden from this {} job{}. Ask the scheduler for one, as in '{}'",
                       scheduler, visible.empty() ? "" : ", in which " + visible, request);
  }
  if (!visible.empty()) {
    return fmt::format("the GPUs are hidden, since {}. Unset it, or name a GPU that 'nvidia-smi -L' lists",
                       visible);
  }
  return "the NVIDIA driver sees no GPU. On a cluster, ask the scheduler for one, and in a container, pass "
         "one in";
}

std::string explain(DriverStatus status) {
  switch (status) {
    case DriverStatus::no_device:
    case DriverStatus::invalid_device:
      return why_none_is_visible();
    case DriverStatus::not_initialised:
      return "the NVIDIA driver does not start in a process that was forked after using CUDA. Spawn the "
             "process "
             "instead";
    case DriverStatus::stub_library:
      return "libcuda.so.1 is a toolkit's stub and not the driver. Take the folder 'stubs' out of "
             "LD_LIBRARY_PATH";
    case DriverStatus::system_not_ready:
      return "the NVIDIA driver is not ready. Have the administrator check that its fabric manager runs";
    case DriverStatus::driver_mismatch:
      return "the NVIDIA driver's library and its kernel module are of different versions. After an update "
             "of "
             "the driver, the machine needs a reboot";
    case DriverStatus::no_forward_compatibility:
      return "libcuda.so.1 is from CUDA's compatibility package, which this GPU does not support. Take the "
             "folder 'compat' out of LD_LIBRARY_PATH";
    default:
      return fmt::format(
          "the NVIDIA driver fails to start, with status {}. Check that nvidia-smi works and that "
          "/dev/nvidia-uvm exists",
          static_cast<int>(status));
  }
}

}  // namespace

NvidiaDriver ask_nvidia_driver() {
  if (!has_nvidia_driver()) {
    return {.obstacle =
                "no NVIDIA driver is installed, since libcuda.so.1 is not found. On a cluster, run on a node "
                "with a GPU, and in a container, pass the GPU in"};
  }
  NvidiaDriver driver;
  // This needs no GPU.
  call_driver("cuDriverGetVersion", &driver.cuda_version);
  int count = 0;
  DriverStatus status = call_driver("cuInit", 0U);
  if (status == DriverStatus::success) status = call_driver("cuDeviceGetCount", &count);
  if (status == DriverStatus::success && count == 0) status = DriverStatus::no_device;
  if (status != DriverStatus::success) {
    driver.obstacle = explain(status);
    return driver;
  }
  for (int index = 0; index < count; ++index) {
    constexpr int kMajorAttribute = 75;
    constexpr int kMinorAttribute = 76;
    int device = 0;
    int major = 0;
    int minor = 0;
    if (call_driver("cuDeviceGet", &device, index) == DriverStatus::success &&
        call_driver("cuDeviceGetAttribute", &major, kMajorAttribute, device) == DriverStatus::success &&
        call_driver("cuDeviceGetAttribute", &minor, kMinorAttribute, device) == DriverStatus::success)
      driver.capabilities.push_back(10 * major + minor);
  }
  return driver;
}

bool has_nvidia_driver() { return driver_library() != nullptr; }

std::string describe_visible_devices() {
  const char* const value = std::getenv("CUDA_VISIBLE_DEVICES");
  return value != nullptr ? "CUDA_VISIBLE_DEVICES is " + quote(value) : "";
}

}  // namespace syncbound
