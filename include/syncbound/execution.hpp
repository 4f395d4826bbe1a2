#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "syncbound/export.hpp"

namespace syncbound {

namespace detail {
class Team;
}

/// Where and with what a computation runs. On the CPU, no digit of a result depends on `threads`.
struct Execution {
  /// Host threads. 0 takes OpenMP's default.
  int threads = 0;
  /// "auto", "cpu", "cuda" or "cuda:K".
  std::string device = "auto";
  /// Bytes by which the process's resident memory may grow in a computation. A step that is estimated to pass
  /// that is refused. 0 takes what the machine has free.
  std::int64_t memory_limit = 0;
  /// Called on the calling thread with the current stage and how much of it is done, from 0 to 1.
  /// Return false to cancel: the computation then throws Error::Kind::cancelled.
  std::function<bool(std::string_view stage, double fraction)> progress;
  /// The ranks of syncbound-mpi. Leave it null.
  const detail::Team* team = nullptr;
  /// The resident bytes from which `memory_limit` counts, so that several calls can share one limit. By
  /// default it counts from the start of the call, or from the construction of a Problem.
  std::optional<std::int64_t> memory_base = {};
};

/// While one of these exists, the memory that one call frees is kept for the next, since the system would
/// have to clear fresh pages. It has no effect under a `memory_limit`.
class SYNCBOUND_API MemoryReuse {
 public:
  explicit MemoryReuse(const Execution& execution = {});
  MemoryReuse(const MemoryReuse&) = delete;
  MemoryReuse& operator=(const MemoryReuse&) = delete;
  ~MemoryReuse();

 private:
  int users_;
};

/// The library's version, such as "0.1.0".
SYNCBOUND_API const char* version() noexcept;

}  // namespace syncbound
