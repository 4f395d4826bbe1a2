#pragma once

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <numeric>
#include <vector>

#include "base/fail.hpp"

namespace syncbound {

/// Calls body(task) for each task below `count`, on all threads. If tasks throw, the lowest one's exception
/// is rethrown, so the error does not depend on timing.
template <class Body>
void parallel_tasks(std::int64_t count, const Body& body) {
  if (count == 1) return body(0);
  std::atomic<std::int64_t> first_failure = count;
  std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic)
  for (std::int64_t task = 0; task < count; ++task) {
    if (task > first_failure) continue;
    try {
      body(task);
    } catch (...) {
#pragma omp critical(syncbound_failure)
      if (task < first_failure) {
        first_failure = task;
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

inline std::int64_t ceil_div(std::int64_t count, std::int64_t size) { return (count + size - 1) / size; }

/// Calls body(begin, end) on ranges of `grain` indices.
template <class Body>
void parallel_ranges(std::int64_t count, std::int64_t grain, const Body& body) {
  parallel_tasks(ceil_div(count, grain),
                 [&](std::int64_t task) { body(task * grain, std::min(count, (task + 1) * grain)); });
}

inline constexpr std::int64_t kDefaultGrain = 8192;

/// Calls body(index) for each index below `count`.
template <class Body>
void parallel_for(std::int64_t count, const Body& body, std::int64_t grain = kDefaultGrain) {
  parallel_ranges(count, grain, [&](std::int64_t begin, std::int64_t end) {
    for (std::int64_t index = begin; index < end; ++index) body(index);
  });
}

/// The sum of term(index) over the indices below `count`, with the same digits for any number of threads.
template <class Term>
double parallel_sum(std::int64_t count, const Term& term, std::int64_t grain = kDefaultGrain) {
  std::vector<double> partial(ceil_div(count, grain));
  parallel_ranges(count, grain, [&](std::int64_t begin, std::int64_t end) {
    double sum = 0;
    for (std::int64_t index = begin; index < end; ++index) sum += term(index);
    partial[begin / grain] = sum;
  });
  return std::accumulate(partial.begin(), partial.end(), 0.0);
}

/// The greatest term(index) over the indices below `count`, or `least` if that is more.
template <class T, class Term>
T parallel_max(std::int64_t count, T least, const Term& term) {
  std::vector<T> partial(ceil_div(count, kDefaultGrain) + 1, least);
  parallel_ranges(count, kDefaultGrain, [&](std::int64_t begin, std::int64_t end) {
    T most = least;
    for (std::int64_t index = begin; index < end; ++index) most = std::max<T>(most, term(index));
    partial[begin / kDefaultGrain] = most;
  });
  return std::ranges::max(partial);
}

/// Lowers a value that other threads may be lowering too. Returns whether it was higher.
inline bool lower_atomically(std::uint32_t& value, std::uint32_t limit) {
  const std::atomic_ref shared(value);
  std::uint32_t seen = shared.load(std::memory_order_relaxed);
  while (seen > limit) {
    if (shared.compare_exchange_weak(seen, limit, std::memory_order_relaxed)) return true;
  }
  return false;
}

/// One value for each thread, for scratch space inside a parallel loop.
template <class T>
class PerThread {
 public:
  PerThread() : slots_(std::max(omp_get_max_threads(), omp_get_num_threads())) {}
  T& local() { return slots_[omp_get_thread_num()].value; }

 private:
  struct alignas(64) Slot {
    T value;
  };
  std::vector<Slot> slots_;
};

/// Sets the calling thread's OpenMP team size until the end of the scope. 0 leaves it alone.
class ThreadScope {
 public:
  explicit ThreadScope(int threads) {
    constexpr int kMaxThreads = 1024;
    if (threads < 0 || threads > kMaxThreads)
      fail_input("`threads` is {}; it must be from 1 to {}, or 0 for all cores", threads, kMaxThreads);
    if (threads > 0) omp_set_num_threads(threads);
  }
  ThreadScope(const ThreadScope&) = delete;
  ThreadScope& operator=(const ThreadScope&) = delete;
  ~ThreadScope() { omp_set_num_threads(previous_); }

 private:
  int previous_ = omp_get_max_threads();
};

}  // namespace syncbound
