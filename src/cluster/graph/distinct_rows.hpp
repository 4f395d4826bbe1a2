#pragma once

#include <bit>

#include "base/ranks/layout.hpp"

namespace syncbound::partition {

/// Numbers the rows of any ranks from 0, in the order in which they come. It is one rank's own.
class DistinctRows {
 public:
  Node number(GlobalRow global) {
    Slot* const slot = find(global);
    if (slot->number >= 0) return slot->number;
    *slot = {global, static_cast<Node>(list_.size())};
    list_.push_back(global);
    if (2 * list_.size() > slots_.size()) grow();
    return static_cast<Node>(list_.size() - 1);
  }

  [[nodiscard]] Array<GlobalRow> list() && { return std::move(list_); }

 private:
  struct Slot {
    GlobalRow global;
    Node number;
  };

  Slot* find(GlobalRow global) {
    std::size_t at = global * 0x9e3779b97f4a7c15 >> (std::countl_zero(slots_.size()) + 1);
    while (slots_[at].number >= 0 && slots_[at].global != global) at = (at + 1) & (slots_.size() - 1);
    return &slots_[at];
  }

  void grow() {
    slots_.assign(4 * slots_.size(), {0, -1});
    for (Node number = 0; number < std::ssize(list_); ++number)
      *find(list_[number]) = {list_[number], number};
  }

  Array<Slot> slots_ = Array<Slot>(16, {0, -1});
  Array<GlobalRow> list_;
};

}  // namespace syncbound::partition
