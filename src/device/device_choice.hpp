#pragma once

#include <memory>

#include "backend.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// Opens the back ends that an Execution allows, each when it is first needed.
class DeviceChoice {
 public:
  /// Throws if the device is misspelt, or named and absent.
  explicit DeviceChoice(const Execution& execution);

  /// The back end for a job that would take two CPU cores about this long.
  kernels::Backend& for_job(double cpu_seconds);

 private:
  std::unique_ptr<kernels::Backend> cpu_;
};

}  // namespace syncbound
