#pragma once

#include <optional>
#include <span>

#include "syncbound/plan.hpp"
#include "syncbound/read.hpp"
#include "syncbound/report.hpp"

/// Which measurements to add, and which to keep, for the least bound.
///
///     syncbound::Measurements poses = syncbound::read_measurements("map.g2o");
///     syncbound::EdgePlan plan = syncbound::plan_kept_edges(poses, syncbound::odometry_pairs(poses), 100);
///     double at_most_above_the_best = plan.bound.mse.value / plan.mse_limit;
namespace syncbound {

struct EdgePlanOptions {
  /// For the bounds. Its method and seed serve the search too.
  BoundOptions bound = {};
  /// Asks for EdgePlan::html. Its own `bound` is not used.
  std::optional<ReportOptions> report = {};
  /// Passes over candidates whose pair the graph has measured.
  bool new_pairs_only = false;
  PlanGoal goal = {};
};

struct EdgePlan {
  /// The chosen pairs: those that join components, and then the others by what they are worth.
  std::vector<NodePair> edges;
  /// How many pairs there were to choose from, and whether to keep or to add.
  std::int64_t candidates = 0;
  bool keeps = false;
  /// Of the resulting graph, computed afresh. Its `converged` and `warnings` cover the search too.
  Bound bound;
  /// Of the graph as it was given. Absent if that has nothing to estimate.
  std::optional<Estimate> mse_before;
  /// No choice of as many pairs that joins the same components has a lower bound.
  double mse_limit = 0;
  /// `estimate` where the search and the limit rest on samples.
  Method search = Method::exact;
  /// The resulting graph. Its last `added_rows` rows are new.
  Measurements graph;
  std::int64_t added_rows = 0;
  std::string html;
  Objective objective = Objective::rotation;
  /// For poses, the counterparts of `mse_before` and `mse_limit`.
  std::optional<Estimate> position_mse_before = {};
  std::optional<double> position_mse_limit = {};
  std::optional<TargetResult> target = {};
};

/// Adds `count` of the pairs that `candidates` measures, whose nodes are those of `graph`. Components are
/// joined first, as far as the candidates and the count allow. Where only the candidates have noise of their
/// own, that in `model` is for the graph. Otherwise it replaces that of both, with a warning. Without it,
/// candidates with no noise get the graph's median. A candidate that has measured no pose gets the one that
/// the graph predicts.
SYNCBOUND_API EdgePlan plan_added_edges(Measurements graph, Measurements candidates, std::int64_t count,
                                        const ModelOptions& model = {}, const EdgePlanOptions& options = {},
                                        const Execution& execution = {});

/// Keeps `count` measured pairs besides the protected ones. It throws if that would split a component.
SYNCBOUND_API EdgePlan plan_kept_edges(Measurements graph, std::span<const NodePair> protect,
                                       std::int64_t count, const ModelOptions& model = {},
                                       const EdgePlanOptions& options = {}, const Execution& execution = {});

/// Reads any graph file as measurements between the nodes of `graph`. Throws if it names another node.
SYNCBOUND_API Measurements read_candidates(const std::string& path, const Measurements& graph,
                                           const ReadOptions& options = {}, const Execution& execution = {});

/// The files that a plan's graph and its candidates, if any, were read from.
struct PlanFiles {
  std::string graph;
  ReadOptions options = {};
  std::string candidates = {};
  /// The graph's other files, where it had several.
  std::vector<std::string> more_graphs = {};
  /// Of these, `columns` and those for numbers and pose graphs apply.
  ReadOptions candidate_options = {};
};

/// Gives `sink` the graph's files again as one, in plain UTF-8, less the lines of dropped pairs and with
/// lines for the added ones. Returns false, having given nothing, unless they are regular files of one kind
/// that can hold the result: edge lists, relative poses or pose graphs. It may add a warning to the plan's
/// bound.
SYNCBOUND_API bool rewrite_graph(EdgePlan& plan, const PlanFiles& files,
                                 const std::function<void(std::string_view)>& sink);

}  // namespace syncbound
