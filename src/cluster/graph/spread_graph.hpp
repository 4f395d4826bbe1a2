#pragma once

#include <cmath>

#include "cluster/petsc/module.hpp"
#include "graph/laplacian.hpp"

// A graph of which each rank holds a share. Unless a function here says otherwise, all ranks call it
// together.
namespace syncbound::partition {

struct Job {
  const Ranks& ranks;
  const petsc::Library& petsc;
  const Execution& execution;
};

/// One rank's rows of a symmetric graph.
struct SpreadGraph {
  SparseMatrix links;
  /// For each link, -log of the probability that all its measurements are outliers. It may be empty.
  Array<float> rates = {};

  [[nodiscard]] const Layout& layout() const { return links.halo->layout; }
  [[nodiscard]] Node rows() const { return links.rows(); }

  /// value(row) for each row and then for each ghost.
  template <class T = double, class Value>
  [[nodiscard]] Array<T> with_ghosts(const Value& value) const {
    return links.with_ghosts(
        tabulate<T>(rows(), [&](std::int64_t row) { return value(static_cast<Node>(row)); }));
  }
};

/// value(row) for the rows of `order`, in the order in which `rearranged` leaves them.
template <class T, class Value>
Array<T> moved(const Ranks& all, std::span<const Node> order, std::span<const int> ranks,
               const Value& value) {
  return all.route<T>([&](const auto& send) {
    for (const Node row : order) send(ranks[row], value(row));
  });
}

}  // namespace syncbound::partition
