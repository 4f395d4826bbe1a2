#pragma once

#include <string>
#include <vector>

namespace syncbound {

/// What NVIDIA's driver says, before any of CUDA's large libraries is loaded.
struct NvidiaDriver {
  /// The newest CUDA that it runs, as 1000 major + 10 minor, or 0 if that is not known.
  int cuda_version = 0;
  /// The compute capability of each GPU that this process may use, times ten.
  std::vector<int> capabilities;
  /// Why there is no such GPU, and the remedy.
  std::string obstacle;
};

NvidiaDriver ask_nvidia_driver();

/// A quick look that spares machines with no GPU the cost of starting the driver.
bool has_nvidia_driver();

/// "CUDA_VISIBLE_DEVICES is '0,1'", or nothing if that variable is not set.
std::string describe_visible_devices();

}  // namespace syncbound
