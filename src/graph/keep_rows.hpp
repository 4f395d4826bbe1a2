#pragma once

#include <span>

#include "syncbound/measurements.hpp"

namespace syncbound {

/// Leaves the rows with these indices, which ascend.
inline void keep_rows(Measurements& graph, std::span<const std::int64_t> rows) {
  const auto gather = [&](auto& column) {
    if (column.empty()) return;
    for (std::size_t k = 0; k < rows.size(); ++k) column[k] = column[rows[k]];
    column.resize(rows.size());
  };
  gather(graph.source);
  gather(graph.target);
  gather(graph.weight);
  gather(graph.kappa);
  gather(graph.inlier);
  gather(graph.rotations);
}

}  // namespace syncbound
