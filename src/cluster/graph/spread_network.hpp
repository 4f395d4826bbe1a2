#pragma once

#include "cluster/graph/directory.hpp"
#include "cluster/partition/groups.hpp"
#include "graph/network.hpp"

namespace syncbound::partition {

/// A linear system: some whole components without their anchors. All are grounded, or none is.
struct SpreadPart {
  SpreadGraph graph;
  bool floating = false;
  /// The rest has a value for each row. `origins` are its rows in the network.
  Array<Node> origins;
  Array<Position> nodes;
  Array<double> ground;
  Array<double> degrees;
  /// Each row's slot in `components`, and for each slot its component's nodes.
  Array<Node> slots;
  const Groups* components = nullptr;
  std::span<const double> sizes;

  [[nodiscard]] Node rows() const { return graph.rows(); }
};

/// The weighted graph with its components and anchors, by the rules of Network.
class SpreadNetwork {
 public:
  enum class Role : char { counted, anchor, unreachable, dropped };

  /// `nodes` has the node of each row. The anchors and priors are among the known nodes.
  SpreadNetwork(const Job& job, SpreadGraph graph, Array<Position> nodes, const KnownNodes& known,
                std::span<const Prior> priors, bool largest_component);

  /// Only its counts.
  [[nodiscard]] const Network& summary() const { return summary_; }
  [[nodiscard]] bool has_anchors() const { return has_anchors_; }
  [[nodiscard]] const SpreadGraph& graph() const { return graph_; }
  [[nodiscard]] const Groups& components() const { return components_; }

  [[nodiscard]] Node rows() const { return static_cast<Node>(nodes_.size()); }
  [[nodiscard]] Position node(Node row) const { return nodes_[row]; }
  [[nodiscard]] Role role(Node row) const { return roles_[row]; }
  [[nodiscard]] double prior(Node row) const { return priors_.empty() ? 0 : priors_[row]; }
  /// Of the row's component: its lowest node, its number of nodes and the sum of their degrees.
  [[nodiscard]] Position component(Node row) const {
    return static_cast<Position>(lowest_[components_.slot(row)]);
  }
  [[nodiscard]] double size(Node row) const { return sizes_[components_.slot(row)]; }
  [[nodiscard]] double volume(Node row) const { return volumes_[components_.slot(row)]; }

  /// The nodes of one role that have an equation. It must not outlive the network.
  [[nodiscard]] SpreadPart part(Role role) const;
  /// After this, there are no more parts.
  void drop_links() { graph_ = {}; }

 private:
  [[nodiscard]] double measured_degree(Node row) const;
  void assign_roles(bool largest_component);

  const Job& job_;
  SpreadGraph graph_;
  Array<Position> nodes_;
  Groups components_;
  bool has_anchors_;
  Array<Role> roles_;
  Array<double> priors_;
  Array<double> lowest_;
  Array<double> sizes_;
  Array<double> volumes_;
  Network summary_;
};

}  // namespace syncbound::partition
