#pragma once

#include <algorithm>
#include <array>

#include "base/ranks/ranks.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

/// Which run of the global rows each rank owns.
class Layout {
 public:
  Layout() = default;
  Layout(const Ranks& ranks, std::int64_t own) : starts_(1, 0), own_(static_cast<Node>(own)) {
    for (const std::int64_t count : ranks.gather(std::array{own})) starts_.push_back(starts_.back() + count);
    first_ = static_cast<GlobalRow>(starts_[ranks.rank]);
  }

  [[nodiscard]] std::span<const std::int64_t> starts() const { return starts_; }
  [[nodiscard]] std::int64_t total() const { return starts_.back(); }
  [[nodiscard]] Node own() const { return own_; }
  [[nodiscard]] GlobalRow global_row(Node row) const { return first_ + row; }
  [[nodiscard]] bool owns(GlobalRow global) const { return global - first_ < static_cast<GlobalRow>(own_); }
  [[nodiscard]] Node row(GlobalRow global) const { return static_cast<Node>(global - first_); }
  [[nodiscard]] int owner(GlobalRow global) const {
    return static_cast<int>(std::ranges::upper_bound(starts_, global) - starts_.begin() - 1);
  }
  [[nodiscard]] RemoteRow find(GlobalRow global) const {
    const int rank = owner(global);
    return {rank, static_cast<Node>(global - starts_[rank])};
  }

 private:
  std::vector<std::int64_t> starts_;
  Node own_ = 0;
  GlobalRow first_ = 0;
};

}  // namespace syncbound
