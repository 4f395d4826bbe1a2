#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "cluster/mpi/ranks.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound::partition {

/// A node with its vectors takes about as much memory as this many of its links.
inline constexpr std::int64_t kLoadOfNode = 10;

/// Which run of positions each rank owns.
class Layout {
 public:
  Layout() = default;
  Layout(const Ranks& ranks, std::int64_t own) : starts_(1, 0), own_(static_cast<Node>(own)) {
    for (const std::int64_t count : ranks.gather(std::array{own})) starts_.push_back(starts_.back() + count);
    first_ = static_cast<Position>(starts_[ranks.rank]);
  }

  [[nodiscard]] std::span<const std::int64_t> starts() const { return starts_; }
  [[nodiscard]] std::int64_t total() const { return starts_.back(); }
  [[nodiscard]] Node own() const { return own_; }
  [[nodiscard]] Position position(Node row) const { return first_ + row; }
  [[nodiscard]] bool owns(Position position) const { return position - first_ < static_cast<Position>(own_); }
  [[nodiscard]] Node row(Position position) const { return static_cast<Node>(position - first_); }
  [[nodiscard]] int owner(Position position) const {
    return static_cast<int>(std::ranges::upper_bound(starts_, position) - starts_.begin() - 1);
  }

 private:
  std::vector<std::int64_t> starts_;
  Node own_ = 0;
  Position first_ = 0;
};

/// Numbers positions from 0, in the order in which they come. It is one rank's own.
class DistinctPositions {
 public:
  Node number(Position position) {
    Slot* const slot = find(position);
    if (slot->number >= 0) return slot->number;
    *slot = {position, static_cast<Node>(list_.size())};
    list_.push_back(position);
    if (2 * list_.size() > slots_.size()) grow();
    return static_cast<Node>(list_.size() - 1);
  }

  [[nodiscard]] Array<Position> list() && { return std::move(list_); }

 private:
  struct Slot {
    Position position;
    Node number;
  };

  Slot* find(Position position) {
    std::size_t at = position * 0x9e3779b97f4a7c15 >> (std::countl_zero(slots_.size()) + 1);
    while (slots_[at].number >= 0 && slots_[at].position != position) at = (at + 1) & (slots_.size() - 1);
    return &slots_[at];
  }

  void grow() {
    slots_.assign(4 * slots_.size(), {0, -1});
    for (Node number = 0; number < std::ssize(list_); ++number)
      *find(list_[number]) = {list_[number], number};
  }

  Array<Slot> slots_ = Array<Slot>(16, {0, -1});
  Array<Position> list_;
};

}  // namespace syncbound::partition
