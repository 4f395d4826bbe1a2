#pragma once

#include <span>

#include "base/array.hpp"
#include "base/parallel.hpp"

// Passes over graph-sized arrays, on all threads.
namespace syncbound {

/// make(index) for each index below `count`.
template <class T, class Make>
Array<T> tabulate(std::int64_t count, const Make& make) {
  Array<T> values(count);
  parallel_for(count, [&](std::int64_t index) { values[index] = static_cast<T>(make(index)); });
  return values;
}

template <class T>
Array<T> filled(std::int64_t count, T value) {
  return tabulate<T>(count, [value](std::int64_t /*index*/) { return value; });
}

/// Calls emit(index, sum of the sizes before it) for each index below `count`, after reserve(sum of all).
/// `size` is called twice for each index, before its `emit`.
template <class Size, class Reserve, class Emit>
void parallel_scan(std::int64_t count, const Size& size, const Reserve& reserve, const Emit& emit) {
  constexpr std::int64_t kGrain = 4 * kDefaultGrain;
  std::vector<std::int64_t> before(ceil_div(count, kGrain) + 1);
  parallel_ranges(count, kGrain, [&](std::int64_t begin, std::int64_t end) {
    std::int64_t sum = 0;
    for (std::int64_t index = begin; index < end; ++index) sum += size(index);
    before[begin / kGrain + 1] = sum;
  });
  std::partial_sum(before.begin(), before.end(), before.begin());
  reserve(before.back());
  parallel_ranges(count, kGrain, [&](std::int64_t begin, std::int64_t end) {
    std::int64_t sum = before[begin / kGrain];
    for (std::int64_t index = begin; index < end; ++index) emit(index, std::exchange(sum, sum + size(index)));
  });
}

/// Adds to each value all those before it.
inline void accumulate_in_place(std::span<std::int64_t> values) {
  parallel_scan(
      std::ssize(values), [&](std::int64_t index) { return values[index]; }, [](std::int64_t /*total*/) {},
      [&](std::int64_t index, std::int64_t before) { values[index] += before; });
}

/// The indices below `count` for which `holds`, which should be cheap, is true.
template <class Index, class Predicate>
Array<Index> indices_where(Index count, const Predicate& holds) {
  Array<Index> indices;
  parallel_scan(
      count, [&](std::int64_t index) { return holds(index) ? 1 : 0; },
      [&](std::int64_t total) { indices.resize(total); },
      [&](std::int64_t index, std::int64_t place) {
        if (holds(index)) indices[place] = static_cast<Index>(index);
      });
  return indices;
}

}  // namespace syncbound
