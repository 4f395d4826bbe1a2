#pragma once

#include <algorithm>

namespace syncbound {

/// Sorts the items, and keeps one of each.
template <class Items>
void sort_distinct(Items& items) {
  std::ranges::sort(items);
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

}  // namespace syncbound
