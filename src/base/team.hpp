#pragma once

#include <cstddef>
#include <span>

#include "base/exchange.hpp"
#include "base/fail.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

namespace kernels {
struct CudaModule;
}

/// The processes that compute one bound together. Each runs the same code, and so must make the same calls
/// here in the same order. This base class is a team of one.
class detail::Team {
 public:
  virtual ~Team() = default;

  /// Copies the owner's bytes to all others.
  virtual void broadcast(int /*owner*/, std::span<std::byte> /*bytes*/) const {}
  /// Gives each of them the result.
  virtual void combine(std::span<double> /*values*/, Combine /*how*/) const {}

  [[nodiscard]] double combined(double value, Combine how) const {
    combine({&value, 1}, how);
    return value;
  }
  [[nodiscard]] double least(double value) const { return combined(value, Combine::least); }
  [[nodiscard]] double greatest(double value) const { return combined(value, Combine::greatest); }
  [[nodiscard]] double sum(double value) const { return combined(value, Combine::sum); }
  [[nodiscard]] std::int64_t count(std::int64_t own) const {
    return static_cast<std::int64_t>(sum(static_cast<double>(own)));
  }

  template <class T>
  void share(int owner, std::span<T> values) const {
    broadcast(owner, std::as_writable_bytes(values));
  }
  /// The first rank's value, for a result that rounding could make different in each process.
  template <class T>
  [[nodiscard]] T agreed(T value) const {
    share(0, std::span(&value, 1));
    return value;
  }
  /// For a branch that rounding or free memory could make differently in each process.
  [[nodiscard]] bool all(bool condition) const { return least(condition ? 1 : 0) > 0; }

  int rank = 0;
  int size = 1;
  /// The same among the processes of this machine.
  int local_rank = 0;
  int local_size = 1;
  /// Whether they divide the rows of a matrix among them, and not its samples. The team is then a Ranks.
  mutable bool partitions = false;
  /// Where its GPUs come from, unless they are this machine's.
  const kernels::CudaModule& (*load_gpus)() = nullptr;
};

using detail::Team;

/// Ranks that differ in this would mix the data of different problems.
inline void require_same_in_team(const Team& team, std::string_view what, const std::string& description) {
  const auto digest = static_cast<double>(std::hash<std::string>()(description) >> 12U);
  if (team.least(digest) != -team.least(-digest)) fail_input("the ranks do not all have the same {}", what);
}

inline const Team& team_of(const Execution& execution) {
  static const Team alone;
  return execution.team != nullptr ? *execution.team : alone;
}

/// Those that each hold the same rows, and take turns at the samples.
inline const Team& sampling_team(const Execution& execution) {
  static const Team alone;
  return team_of(execution).partitions ? alone : team_of(execution);
}

}  // namespace syncbound
