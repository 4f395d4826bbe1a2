#pragma once

#include "inverse/covariances/alignment.hpp"
#include "syncbound/plan.hpp"

namespace syncbound::edge_plan {

/// What a choice needs beside its pairs where nodes have several unknowns. The objective is then trace(Q M
/// Q), where Q takes the aligned positions or rotations, and M is the inverse with the pins at rest.
class Blocks {
 public:
  enum class List : std::uint32_t { fixed = 1, candidates, priors };

  /// The gauge is that of the graph with all candidates. `is_counted` is by node.
  Blocks(RigidGauge gauge, Array<char> is_counted);

  /// A prior's pair has the target -1. Lists are filled in the order of the choice's.
  void add(List list, NodePair pair, Matrix6 information);
  void set_objective(Objective objective);

  [[nodiscard]] const RigidGauge& gauge() const { return gauge_; }
  [[nodiscard]] const Axes& axes() const { return gauge_.axes(); }
  [[nodiscard]] std::span<const Node> prior_nodes() const { return prior_nodes_; }
  /// The whitened residual is S x_source - T x_target. This is S and then T, each by columns.
  [[nodiscard]] const double* roots(List list, std::int64_t index) const {
    return &roots_[static_cast<std::size_t>(list) - 1][index * 2 * axes().size() * axes().size()];
  }
  [[nodiscard]] Matrix6 information(List list, std::int64_t index) const;

  /// Applies Q to a row-major multivector.
  void project(std::span<double> vectors) const;
  [[nodiscard]] bool is_in_objective(Node node, int unknown) const {
    return is_open_[node] != 0 && axes()[unknown] / 3 == first_ / 3;
  }
  /// What the trace is divided by.
  [[nodiscard]] double free_count() const { return free_count_; }

 private:
  RigidGauge gauge_;
  Array<char> is_counted_;
  std::array<std::vector<double>, 3> roots_;
  std::vector<Node> prior_nodes_;
  /// The objective's first axis, and by node whether it counts there and how the free motions move it.
  int first_ = 0;
  Array<char> is_open_;
  std::vector<Alignment::Basis> bases_;
  double free_count_ = 0;
};

}  // namespace syncbound::edge_plan
