#pragma once

#include "base/ranks/layout.hpp"

namespace syncbound {

/// How one rank's rows of a symmetric matrix join those of the others. A column is one of these rows or,
/// counting on from them, a ghost: another rank's row. All ranks make one together.
struct Halo {
  /// The ghosts must ascend.
  Halo(const Ranks& all_ranks, Layout rows, Array<GlobalRow> own_ghosts, Node interior_rows,
       std::int64_t own_entries);

  [[nodiscard]] GlobalRow global_row(Node column) const {
    return column < layout.own() ? layout.global_row(column) : ghosts[column - layout.own()];
  }
  /// Both take a value for each column. The first sets those of the ghosts, and the second adds them to their
  /// rows.
  template <class T>
  void fetch(T* values) const {
    exchange->fetch(values + interior, values + layout.own());
  }
  void push(double* values, std::int64_t width = 1) const {
    exchange->push(values + layout.own() * width, values + interior * width, static_cast<int>(width),
                   Combine::sum);
  }

  const Ranks& ranks;
  Layout layout;
  Array<GlobalRow> ghosts;
  /// So many rows come first that have no link to a ghost, and are no rank's ghosts. The rest are the border.
  Node interior;
  /// Of all ranks.
  std::int64_t total_entries;
  /// From the border to the ghosts.
  std::unique_ptr<Exchange> exchange;
};

}  // namespace syncbound
