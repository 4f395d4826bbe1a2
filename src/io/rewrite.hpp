#pragma once

#include "graph/pair_set.hpp"
#include "io/text/lines.hpp"
#include "syncbound/plan_edges.hpp"

// Writing a graph's file again, with a plan applied.
namespace syncbound {

struct Rewrite {
  EdgePlan& plan;
  const PlanFiles& files;
  const Input& input;
  const std::function<void(std::string_view)>& sink;
  /// The pairs of the plan's graph, where some were dropped.
  std::optional<PairSet> kept = {};
  /// Text that the sink has not had yet.
  std::string pending = {};
  /// Whether the last line of the file ended as on Windows.
  bool has_returns = false;

  [[nodiscard]] std::int64_t first_added() const { return std::ssize(plan.graph.source) - plan.added_rows; }
  [[nodiscard]] std::optional<NodePair> pair_named(std::string_view source, std::string_view target) const;
  /// Writes a line of the file, unless it measures a pair that was dropped.
  void copy(std::string_view line, std::optional<NodePair> pair = {});
  /// Writes a new line.
  void add(std::string_view line);
};

/// They return false, having written nothing, where the file cannot hold the plan.
bool rewrite_edge_list(Rewrite& job);
bool rewrite_pose_graph(Rewrite& job);

}  // namespace syncbound
