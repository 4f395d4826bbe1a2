#pragma once

#include "cluster/graph/spread_graph.hpp"

namespace syncbound::partition {

/// Some nodes that a rank knows by name.
struct KnownNodes {
  /// Ascending.
  Array<GlobalRow> nodes;
  /// A graph of just those, without rows.
  Measurements graph;

  /// Its number in that graph, or -1.
  [[nodiscard]] Node find(GlobalRow node) const {
    const auto found = std::ranges::lower_bound(nodes, node);
    return found != nodes.end() && *found == node ? static_cast<Node>(found - nodes.begin()) : -1;
  }
};

/// The nodes in the order of their names, as one process numbers them. Each rank is the home of a run of
/// them.
class Directory {
 public:
  /// Takes the names out of each rank's rows, and gives the node of each in `nodes`.
  Directory(const Job& job, Measurements& rows, Array<GlobalRow>& nodes);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  /// A graph of this rank's run, without rows.
  [[nodiscard]] const Measurements& own() const { return own_; }

  /// `rows` are of this rank's run, in any order. Every rank gets those of all.
  [[nodiscard]] KnownNodes make_known(std::vector<Node> rows) const;
  /// Each rank gets the nodes that it asks for.
  [[nodiscard]] KnownNodes look_up(Array<GlobalRow> nodes) const;
  [[nodiscard]] std::optional<std::string> spelling_warning() const;

 private:
  const Ranks& ranks_;
  Layout layout_;
  Measurements own_;
};

}  // namespace syncbound::partition
