#include "device/device_choice.hpp"

#include "cpu/cpu_backend.hpp"
#include "support/fail.hpp"

namespace syncbound {

DeviceChoice::DeviceChoice(const Execution& execution) : cpu_(kernels::cpu::make_backend()) {
  if (execution.device.starts_with("cuda")) {
    throw Error(Error::Kind::device, "this build has no CUDA back end; use --device cpu");
  }
  if (execution.device != "auto" && execution.device != "cpu") {
    fail_input("device is '{}'; it must be auto, cpu, cuda or cuda:K", execution.device);
  }
}

kernels::Backend& DeviceChoice::for_job(double /*cpu_seconds*/) { return *cpu_; }

}  // namespace syncbound
