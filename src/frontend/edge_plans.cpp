#include "frontend/edge_plans.hpp"

#include <algorithm>

#include "output/csv.hpp"
#include "support/fail.hpp"

namespace syncbound::frontend {
namespace {

Measurements load_candidates(const Settings& settings, Measurements& graph, const std::string& path) {
  ReadOptions options = reading_of(settings);
  if (!settings.candidates.empty()) {
    if (!options.columns.empty() && settings.candidate_columns.empty() && !options.knn && !options.radius)
      graph.warnings.emplace_back(
          "`columns` is for the graph alone; name those of the candidates with `candidate_columns`");
    Measurements candidates = read_candidates(settings.candidates, graph,
                                              {.columns = settings.candidate_columns,
                                               .noise_given = options.noise_given,
                                               .g2o_half_angle = options.g2o_half_angle,
                                               .decimal_comma = options.decimal_comma,
                                               .pose_noise = options.pose_noise},
                                              execution_of(settings));
    apply(settings, candidates);
    return candidates;
  }
  options.knn = settings.candidate_knn;
  options.radius = settings.candidate_radius;
  Measurements linked = read_measurements(path, options, execution_of(settings));
  // The rest has been said of the graph.
  return {.source = std::move(linked.source), .target = std::move(linked.target)};
}

std::vector<NodePair> load_protected(const Settings& settings, const Measurements& graph) {
  if (settings.protect.empty()) return {};
  if (settings.protect != "odometry") return read_pairs(settings.protect, graph);
  std::vector<NodePair> pairs = odometry_pairs(graph);
  if (pairs.empty())
    fail_input("`protect = odometry` finds no pair of consecutive integer names; list the pairs in a file");
  return pairs;
}

}  // namespace

void check_edge_request(const Settings& settings, const EdgeRequest& request) {
  if (settings.add.has_value() == settings.keep.has_value()) fail_input("give one of `add` and `keep`");
  const bool links = settings.candidate_knn || settings.candidate_radius;
  const auto sources = std::ranges::count(
      std::array{request.candidates || !settings.candidates.empty(), settings.candidate_knn.has_value(),
                 settings.candidate_radius.has_value()},
      true);
  if (settings.add && sources != 1)
    fail_input("`add` needs one of `candidates`, `candidate_knn` and `candidate_radius`");
  if (settings.add && (request.protect || !settings.protect.empty()))
    fail_input("`protect` goes with `keep`; `add` drops nothing");
  if (settings.keep && sources > 0)
    fail_input("`keep` chooses among the graph's own pairs, and takes no candidates");
  if (!settings.candidate_columns.empty() && settings.candidates.empty())
    fail_input("`candidate_columns` needs a file of `candidates`");
  if (links && !settings.reading.knn && !settings.reading.radius)
    fail_input(
        "`candidate_knn` and `candidate_radius` need a file of positions, linked by `knn` or `radius`");
  if (links && request.path == "-")
    fail_input("the positions are read twice, so they cannot be standard input; name a file");
}

EdgePlan plan_edges_with(const Settings& settings, Measurements graph, EdgeRequest request) {
  check_edge_request(settings, request);
  const EdgePlanOptions options{settings.bound, std::move(request.report),
                                settings.candidate_knn || settings.candidate_radius};
  if (settings.keep) {
    const std::vector<NodePair> protect =
        request.protect ? std::move(*request.protect) : load_protected(settings, graph);
    return plan_kept_edges(std::move(graph), protect, *settings.keep, model_of(settings), options,
                           execution_of(settings));
  }
  Measurements candidates =
      request.candidates ? std::move(*request.candidates) : load_candidates(settings, graph, request.path);
  return plan_added_edges(std::move(graph), std::move(candidates), settings.add.value_or(0),
                          model_of(settings), options, execution_of(settings));
}

void write_planned_graph(const output::Sink& sink, EdgePlan& plan, const Settings& settings,
                         const std::string& path) {
  if (!path.empty() && rewrite_graph(plan, {path, reading_of(settings), settings.candidates}, sink)) return;
  output::write_measurements(sink, plan.graph);
  plan.bound.notes.emplace_back("the resulting graph is written as a CSV edge list");
}

}  // namespace syncbound::frontend
