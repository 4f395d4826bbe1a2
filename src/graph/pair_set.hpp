#pragma once

#include <algorithm>
#include <ranges>
#include <vector>

#include "base/distinct.hpp"
#include "base/fail.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

/// The same for both orders of a pair.
inline std::uint64_t key_of(NodePair pair) {
  const auto [low, high] = std::minmax(pair.source, pair.target);
  return static_cast<std::uint64_t>(low) << 32U | static_cast<std::uint32_t>(high);
}

/// Pairs without their order.
class PairSet {
 public:
  template <class Pairs>
  explicit PairSet(const Pairs& pairs) {
    for (const NodePair pair : pairs) keys_.push_back(key_of(pair));
    sort_distinct(keys_);
  }

  [[nodiscard]] std::int64_t size() const { return std::ssize(keys_); }
  [[nodiscard]] bool contains(NodePair pair) const { return std::ranges::binary_search(keys_, key_of(pair)); }

 private:
  std::vector<std::uint64_t> keys_;
};

/// Throws if one of the pairs to protect is outside the graph.
inline PairSet checked_protection(std::span<const NodePair> pairs, Node node_count) {
  for (const NodePair pair : pairs) {
    if (std::min(pair.source, pair.target) < 0 || std::max(pair.source, pair.target) >= node_count)
      fail_input("the pair {}, {} is protected, but the graph has {}", pair.source, pair.target,
                 counted(node_count, "node"));
  }
  return PairSet(pairs);
}

inline NodePair pair_in(const Measurements& graph, std::int64_t row) {
  return {graph.source[row], graph.target[row]};
}

/// The pairs of the rows from `first` on.
inline auto pairs_in(const Measurements& graph, std::int64_t first = 0) {
  return std::views::iota(first, std::ssize(graph.source)) |
         std::views::transform([&graph](std::int64_t row) { return pair_in(graph, row); });
}

}  // namespace syncbound
