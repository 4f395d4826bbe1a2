#pragma once

#include "cluster/graph/layout.hpp"
#include "graph/laplacian.hpp"

namespace syncbound::partition {

/// One rank's rows of a symmetric graph.
struct SpreadGraph {
  Layout layout;
  /// A column is one of these rows or, counting on from them, a ghost: another rank's row.
  SparseMatrix links;
  /// For each link, -log of the probability that all its measurements are outliers. It may be empty.
  Array<float> rates;
  Array<Position> ghosts;
  std::unique_ptr<petsc::Halo> halo;

  [[nodiscard]] Node rows() const { return layout.own(); }
  [[nodiscard]] petsc::Rows view() const {
    return {layout.starts(), links.offsets, links.columns, links.values, ghosts};
  }

  /// Takes columns that are still positions, and finds the ghosts.
  void connect(const Job& job);

  /// value(row) for each row and then for each ghost.
  template <class Value>
  [[nodiscard]] Array<double> with_ghosts(const Value& value) const {
    Array<double> values(rows() + ghosts.size());
    for (Node row = 0; row < rows(); ++row) values[row] = static_cast<double>(value(row));
    halo->fetch(values.data(), values.data() + rows());
    return values;
  }
};

/// Groups entries, which have a `row` of this rank and a `column`, by pair. For each pair in order, it calls
/// merge(entries), which appends to `graph.links.values`.
template <class Entry, class Merge>
void fill_rows(const Job& job, Array<Entry> entries, SpreadGraph& graph, const Merge& merge) {
  Array<std::int64_t>& offsets = graph.links.offsets;
  offsets.assign(graph.rows() + std::size_t{1}, 0);
  for (const Entry& entry : entries) ++offsets[graph.layout.row(entry.row)];
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  Array<Entry> by_row(entries.size());
  for (const Entry& entry : entries) by_row[--offsets[graph.layout.row(entry.row)]] = entry;
  discard(entries);
  graph.links.columns.reserve(by_row.size());
  graph.links.values.reserve(by_row.size());
  for (Node row = 0; row < graph.rows(); ++row) {
    const std::span own(by_row.data() + offsets[row], by_row.data() + offsets[row + 1]);
    offsets[row] = std::ssize(graph.links.columns);
    std::ranges::sort(own, {}, &Entry::column);
    for (auto first = own.begin(); first != own.end();) {
      const auto last = std::find_if(first + 1, own.end(),
                                     [&](const Entry& entry) { return entry.column != first->column; });
      graph.links.columns.push_back(static_cast<Node>(first->column));
      merge(std::span(first, last));
      first = last;
    }
  }
  offsets.back() = std::ssize(graph.links.columns);
  discard(by_row);
  graph.connect(job);
}

/// A graph of some of the rows, each on the rank that `ranks` has for it, or on this one if that is empty.
/// Rows from one rank stay in the order of `order`, and a row's links in theirs.
SpreadGraph rearranged(const Job& job, const SpreadGraph& graph, std::span<const Node> order,
                       std::span<const int> ranks = {});

/// The values of those rows, in their new order.
template <class T>
Array<T> rearranged(const Job& job, const Array<T>& values, std::span<const Node> order,
                    std::span<const int> ranks = {}) {
  return job.ranks.route<T>([&](const auto& send) {
    for (const Node row : order) send(ranks.empty() ? job.ranks.rank : ranks[row], values[row]);
  });
}

}  // namespace syncbound::partition
