#pragma once

#include "cluster/graph/spread_graph.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound::partition {

/// Rows that are gathered in groups, whichever ranks they are on. A rank has a slot for each group that one
/// of its rows is in, and each group is owned by the rank of its leader.
class Groups {
 public:
  /// A leader is a row that leads itself too.
  Groups(const Job& job, const Layout& rows, std::span<const GlobalRow> leaders);

  /// Of the groups.
  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] Node slots() const { return static_cast<Node>(numbers_.size()); }
  [[nodiscard]] Node slot(Node row) const { return slots_[row]; }
  /// The group's row in the layout.
  [[nodiscard]] GlobalRow number(Node slot) const { return numbers_[slot]; }

  /// From a value for each slot to one for each group of this rank, and back.
  [[nodiscard]] Array<double> to_owners(const Array<double>& of_slots, Combine how) const;
  [[nodiscard]] Array<double> to_slots(const Array<double>& of_groups) const;

  /// value(row), combined for each group of this rank.
  template <class Value>
  [[nodiscard]] Array<double> collect(Combine how, const Value& value) const {
    Array<double> of_slots = filled(slots(), neutral(how));
    for (Node row = 0; row < std::ssize(slots_); ++row) {
      double& all = of_slots[slots_[row]];
      const auto own = static_cast<double>(value(row));
      all =
          how == Combine::sum ? all + own : (how == Combine::least ? std::min(all, own) : std::max(all, own));
    }
    return to_owners(of_slots, how);
  }

 private:
  static double neutral(Combine how) {
    return how == Combine::sum ? 0 : (how == Combine::least ? HUGE_VAL : -HUGE_VAL);
  }

  Layout layout_;
  Array<Node> slots_;
  Array<GlobalRow> numbers_;
  std::unique_ptr<Exchange> owners_;
};

/// Joins this rank's sets of rows with those of the others, along links from a row to a ghost's column.
Groups join_across_ranks(const Job& job, const SpreadGraph& graph, DisjointSets sets,
                         std::vector<NodePair> crossings);

/// The components of the links for which is_kept(row, entry) holds. That must be so from both ends.
template <class Test>
Groups components(const Job& job, const SpreadGraph& graph, const Test& is_kept) {
  const SparseMatrix& links = graph.links;
  DisjointSets sets(graph.rows());
  // Rows that have a link to the same ghost are joined by it, so one crossing to each ghost is enough.
  Array<Node> first_links = filled<Node>(links.column_count(), -1);
  std::iota(first_links.begin(), first_links.begin() + graph.rows(), 0);
  for (Node row = 0; row < graph.rows(); ++row) {
    for (const std::int64_t entry : links.row(row)) {
      __builtin_prefetch(&first_links[links.columns[std::min(entry + 32, links.entries() - 1)]]);
      const Node column = links.columns[entry];
      if (column < row || !is_kept(row, entry)) continue;
      Node& first = first_links[column];
      first = first < 0 ? row : first;
      sets.join(row, first);
    }
  }
  std::vector<NodePair> crossings;
  for (Node ghost = graph.rows(); ghost < links.column_count(); ++ghost) {
    if (first_links[ghost] >= 0) crossings.push_back({first_links[ghost], ghost});
  }
  return join_across_ranks(job, graph, std::move(sets), std::move(crossings));
}

/// The graph of the groups, whose links add up the positive values of weight(row, entry).
SpreadGraph contracted(const Job& job, const SpreadGraph& graph, const Groups& groups,
                       const std::function<double(Node row, std::int64_t entry)>& weight);

}  // namespace syncbound::partition
