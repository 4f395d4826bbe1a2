#pragma once

#include <span>
#include <tuple>

#include "syncbound/measurements.hpp"

namespace syncbound {

/// Calls visit(member) for each member of Measurements that has a value for each row, or none.
template <class Visit>
void for_each_column(const Visit& visit) {
  using M = Measurements;
  std::apply([&](auto... columns) { (visit(columns), ...); },
             std::tuple{&M::source, &M::target, &M::weight, &M::kappa, &M::inlier, &M::rotations,
                        &M::is_protected, &M::length, &M::translations, &M::information});
}

/// Leaves the entries with these indices, which ascend.
template <class Column>
void keep_entries(Column& column, std::span<const std::int64_t> rows) {
  if (column.empty()) return;
  for (std::size_t k = 0; k < rows.size(); ++k) column[k] = column[rows[k]];
  column.resize(rows.size());
}

inline void keep_rows(Measurements& graph, std::span<const std::int64_t> rows) {
  for_each_column([&](auto member) { keep_entries(graph.*member, rows); });
}

}  // namespace syncbound
