#pragma once

#include <map>
#include <thread>

#include "base/device/device_array.hpp"
#include "base/device/watched_backend.hpp"

namespace syncbound::acceptance {

struct KernelCost {
  std::string name;
  std::int64_t calls = 0;
  double seconds = 0;
  /// Each array counts once for reading and once for writing. 0 for a call that is not about a block.
  double bytes = 0;
};

/// Times the calls that a job on this thread makes of a back end.
class Meter {
 public:
  enum class Mode {
    /// The job runs as it would for a user. A GPU's calls then take as long as the host waits for it.
    undisturbed,
    /// Each kernel is waited for, and so has a time of its own.
    each_kernel,
  };

  /// Kernels on fewer than half of `nodes` rows are those of the coarse levels, and are counted apart.
  Meter(kernels::Backend& backend, Mode mode, std::int64_t nodes);
  Meter(const Meter&) = delete;
  Meter& operator=(const Meter&) = delete;

  /// For the job. It must not outlive the meter.
  [[nodiscard]] std::unique_ptr<kernels::Backend> watched_backend();

  [[nodiscard]] double seconds() const;
  /// The slowest first.
  [[nodiscard]] std::vector<KernelCost> costs() const;

 private:
  void watch(const std::function<void()>& make, const BackendCall& call);
  void wait() const;
  template <class T>
  [[nodiscard]] KernelCost cost_of(kernels::Shape shape, const kernels::Operation<T>& operation);
  [[nodiscard]] std::int64_t count_columns(const std::int32_t* columns, std::int64_t entries);

  kernels::Backend& backend_;
  Mode mode_;
  std::int64_t nodes_;
  DeviceArray<char> flag_;
  std::thread::id thread_ = std::this_thread::get_id();
  std::map<std::string, KernelCost> costs_;
  std::map<std::pair<const void*, std::int64_t>, std::int64_t> column_counts_;
};

}  // namespace syncbound::acceptance
