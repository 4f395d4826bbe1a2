#pragma once

#include <cstddef>
#include <span>

#include "base/fail.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// The processes that compute one bound together. Each runs the same code on the same graph, and so must make
/// the same calls here in the same order. This base class is a team of one.
class detail::Team {
 public:
  virtual ~Team() = default;

  /// Copies the owner's bytes to all others.
  virtual void broadcast(int /*owner*/, std::span<std::byte> /*bytes*/) const {}
  [[nodiscard]] virtual double least(double value) const { return value; }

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

}  // namespace syncbound
