#pragma once

#include <cstddef>
#include <span>

namespace syncbound {

/// The processes that compute one bound together. Each runs the same code on the same graph, and so must make
/// the same calls here in the same order. This base class is a team of one.
class Team {
 public:
  virtual ~Team() = default;

  /// The calling thread's team.
  static Team*& current() {
    static Team alone;
    thread_local Team* team = &alone;
    return team;
  }

  /// Copies the owner's bytes to all others.
  virtual void broadcast(int /*owner*/, std::span<std::byte> /*bytes*/) {}
  virtual double least(double value) { return value; }

  template <class T>
  void share(int owner, std::span<T> values) {
    broadcast(owner, std::as_writable_bytes(values));
  }
  /// For a branch that rounding or free memory could make differently in each process.
  bool all(bool condition) { return least(condition ? 1 : 0) > 0; }

  int rank = 0;
  int size = 1;
  /// The same among the processes of this machine.
  int local_rank = 0;
  int local_size = 1;
};

}  // namespace syncbound
