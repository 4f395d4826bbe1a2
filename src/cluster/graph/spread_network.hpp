#pragma once

#include "cluster/graph/directory.hpp"
#include "cluster/graph/groups.hpp"
#include "graph/network.hpp"

namespace syncbound::partition {

/// The weighted graph with its components and anchors, by the rules of Network.
class SpreadNetwork {
 public:
  enum class Role : std::int32_t { counted, anchor, unreachable, dropped };

  /// `nodes` has the node of each row. The anchors and priors are among the known nodes.
  SpreadNetwork(const Job& job, SpreadGraph graph, Array<GlobalRow> nodes, const KnownNodes& known,
                std::span<const Prior> priors, bool largest_component);

  /// Only its counts.
  [[nodiscard]] const Network& summary() const { return summary_; }
  [[nodiscard]] bool has_anchors() const { return has_anchors_; }
  [[nodiscard]] const SpreadGraph& graph() const { return graph_; }
  [[nodiscard]] const Groups& components() const { return components_; }

  [[nodiscard]] Node rows() const { return static_cast<Node>(nodes_.size()); }
  [[nodiscard]] GlobalRow node(Node row) const { return nodes_[row]; }
  [[nodiscard]] Role role(Node row) const { return roles_[row]; }
  [[nodiscard]] double prior(Node row) const { return priors_.empty() ? 0 : priors_[row]; }
  /// Of the row's component: its lowest node, its number of nodes and the sum of their degrees.
  [[nodiscard]] GlobalRow component(Node row) const {
    return static_cast<GlobalRow>(lowest_[components_.slot(row)]);
  }
  [[nodiscard]] double size(Node row) const { return sizes_[components_.slot(row)]; }
  [[nodiscard]] double volume(Node row) const { return volumes_[components_.slot(row)]; }

  [[nodiscard]] double degree(Node row) const { return degrees_[row] + prior(row); }

  /// After this, there is no graph.
  void drop_links() { graph_ = {}; }

 private:
  void assign_roles(bool largest_component);

  const Job& job_;
  SpreadGraph graph_;
  Array<GlobalRow> nodes_;
  Groups components_;
  bool has_anchors_;
  Array<Role> roles_;
  Array<double> priors_;
  /// From the measurements alone.
  Array<double> degrees_;
  Array<double> lowest_;
  Array<double> sizes_;
  Array<double> volumes_;
  Network summary_;
};

}  // namespace syncbound::partition
