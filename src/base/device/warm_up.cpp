#include "base/device/warm_up.hpp"

#include <system_error>

#include "base/device/device_choice.hpp"

namespace syncbound {

std::jthread warm_up_gpu(const Execution& execution, std::uintmax_t file_bytes, ModuleLoader load) {
  if (execution.device == "cpu" || (execution.device == "auto" && load == nullptr && !has_nvidia_driver()))
    return {};
  // The benchmark's workloads take two cores about 3 s for 300 MB of text.
  constexpr double kSecondsPerByte = 1e-8;
  // The caller's callback stays on the caller's thread.
  const Execution plain{.threads = execution.threads, .device = execution.device, .team = execution.team};
  try {
    return std::jthread([=] {
      try {
        DeviceChoice(plain, load).for_job(kSecondsPerByte * static_cast<double>(file_bytes));
      } catch (const std::exception&) {
        return;
      }
    });
  } catch (const std::system_error&) {
    // With no thread to spare, the job opens the GPU itself.
    return {};
  }
}

}  // namespace syncbound
