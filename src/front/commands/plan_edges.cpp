#include "front/requests/edge_plans.hpp"

#include <algorithm>
#include <filesystem>

#include "base/fail.hpp"
#include "front/requests/graph_output.hpp"

namespace syncbound::requests {
namespace {

ReadOptions candidate_options(const Settings& settings) {
  const ReadOptions options = reading_of(settings);
  return {.columns = settings.candidate_columns,
          .noise_given = options.noise_given,
          .g2o_half_angle = options.g2o_half_angle,
          .decimal_comma = options.decimal_comma,
          .pose_noise = options.pose_noise};
}

/// With the noise that the file states, where it states any that can be read.
Measurements read_candidate_file(const Settings& settings, const Measurements& graph) {
  ReadOptions options = candidate_options(settings);
  std::error_code ignored;
  if (options.noise_given && std::filesystem::is_regular_file(settings.candidates, ignored)) {
    try {
      ReadOptions with_noise = options;
      with_noise.noise_given = false;
      return read_candidates(settings.candidates, graph, with_noise, execution_of(settings));
    } catch (const Error& error) {
      if (error.kind() != Error::Kind::input) throw;
    }
  }
  return read_candidates(settings.candidates, graph, options, execution_of(settings));
}

/// A plan needs no rotations, but those of files that have valid ones show whether any measurement is false.
template <class Read>
void add_rotations(Measurements& graph, std::span<const std::string> paths, ReadOptions options,
                   const Read& read) {
  std::error_code ignored;
  const auto is_regular = [&](const std::string& path) {
    return std::filesystem::is_regular_file(path, ignored);
  };
  if (paths.empty() || options.knn || options.radius || !std::ranges::all_of(paths, is_regular)) return;
  try {
    options.rotations = true;
    Measurements full = read(options);
    if (full.source == graph.source && full.target == graph.target)
      graph.rotations = std::move(full.rotations);
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::input) throw;
  }
}

Measurements load_candidates(const Settings& settings, Measurements& graph,
                             const std::vector<std::string>& paths) {
  ReadOptions options = reading_of(settings);
  if (!settings.candidates.empty()) {
    if (!options.columns.empty() && settings.candidate_columns.empty() && !options.knn && !options.radius)
      graph.warnings.emplace_back(
          "`columns` is for the graph alone; name those of the candidates with `candidate_columns`");
    Measurements candidates = read_candidate_file(settings, graph);
    apply(settings, candidates);
    add_rotations(candidates, std::span(&settings.candidates, graph.rotations.empty() ? 0 : 1),
                  candidate_options(settings), [&](const ReadOptions& reading) {
                    return read_candidates(settings.candidates, graph, reading, execution_of(settings));
                  });
    return candidates;
  }
  options.knn = settings.candidate_knn;
  options.radius = settings.candidate_radius;
  Measurements linked = read_files(paths, options, execution_of(settings));
  // The rest has been said of the graph.
  return {.source = std::move(linked.source),
          .target = std::move(linked.target),
          .length = std::move(linked.length)};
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
  if (settings.keep && sources > 0)
    fail_input("`keep` chooses among the graph's own pairs, and takes no candidates");
  if (!settings.candidate_columns.empty() && settings.candidates.empty())
    fail_input("`candidate_columns` needs a file of `candidates`");
  if (links && !settings.reading.knn && !settings.reading.radius)
    fail_input(
        "`candidate_knn` and `candidate_radius` need a file of positions, linked by `knn` or `radius`");
  if (links && std::ranges::count(request.paths, "-") > 0)
    fail_input("the positions are read twice, so they cannot be standard input; name a file");
}

EdgePlan plan_edges_with(const Settings& settings, Measurements graph, EdgeRequest request) {
  check_edge_request(settings, request);
  const EdgePlanOptions options{settings.bound, std::move(request.report),
                                settings.candidate_knn || settings.candidate_radius};
  check_graph_output(request.out, graph, request.paths);
  add_rotations(graph, request.paths, reading_of(settings), [&](const ReadOptions& reading) {
    return read_files(request.paths, reading, execution_of(settings));
  });
  if (settings.keep)
    return plan_kept_edges(std::move(graph), {}, *settings.keep, model_of(settings), options,
                           execution_of(settings));
  Measurements candidates =
      request.candidates ? std::move(*request.candidates) : load_candidates(settings, graph, request.paths);
  return plan_added_edges(std::move(graph), std::move(candidates), settings.add.value_or(0),
                          model_of(settings), options, execution_of(settings));
}

void write_planned_graph(const output::Sink& sink, EdgePlan& plan, const Settings& settings,
                         const std::vector<std::string>& paths, const std::string& out) {
  write_graph(sink, out, plan.graph, plan.bound, [&] {
    return !paths.empty() && rewrite_graph(plan,
                                           {paths.front(),
                                            reading_of(settings),
                                            settings.candidates,
                                            {paths.begin() + 1, paths.end()},
                                            candidate_options(settings)},
                                           sink);
  });
}

}  // namespace syncbound::requests
