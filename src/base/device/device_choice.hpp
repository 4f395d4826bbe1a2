#pragma once

#include <memory>
#include <utility>

#include "base/device/gpu_search.hpp"
#include "base/team.hpp"

namespace syncbound {

DeviceInfo describe_cpu();

/// Opens the back ends that an Execution allows, each when it is first needed.
class DeviceChoice {
 public:
  /// Throws if the device is misspelt, or named and absent. Without `load`, the GPUs are this machine's.
  explicit DeviceChoice(const Execution& execution, ModuleLoader load = nullptr);
  /// With a GPU that is already open. Unless `required`, it is used as "auto" would beside two cores.
  DeviceChoice(std::unique_ptr<kernels::Backend> gpu, bool required);

  /// The back end for kernels that would take two CPU cores about this long.
  kernels::Backend& for_job(double cpu_seconds);
  /// What they take there, as the seconds on two cores of work that the host would do in the same time.
  double seconds_for(double cpu_seconds);

  /// Runs job(false). If a GPU that was not asked for by name fails in it, it gives the GPU up and runs
  /// job(true). A GPU that is given up or passed over adds one warning.
  template <class Job>
  auto with_cpu_in_reserve(std::vector<std::string>& warnings, const Job& job) {
    const auto attempt = [&](bool is_retry) {
      auto result = job(is_retry);
      if (!warning_.empty()) warnings.push_back(std::exchange(warning_, {}));
      return result;
    };
    try {
      return attempt(false);
    } catch (const kernels::DeviceFailure& failure) {
      if (!give_up_gpu(failure)) throw;
    }
    return attempt(true);
  }

 private:
  bool give_up_gpu(const Error& cause);
  void look_for_gpu();

  std::unique_ptr<kernels::Backend> cpu_;
  std::unique_ptr<kernels::Backend> gpu_;
  ModuleLoader load_ = nullptr;
  const Team* team_ = &team_of({});
  /// The speed of the host's threads over that of two.
  double host_speedup_ = 1;
  bool required_ = false;
  bool allowed_ = true;
  std::string warning_;
};

}  // namespace syncbound
