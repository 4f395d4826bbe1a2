#include "front/requests/settings.hpp"

#include "base/fail.hpp"

namespace syncbound::requests {

ModelOptions model_of(const Settings& settings) {
  ModelOptions model = settings.model;
  if (model.kappa && settings.sigma_deg) fail_input("`kappa` and `sigma_deg` both set the noise; give one");
  if (settings.sigma_deg) model.kappa = kappa_from_sigma_deg(*settings.sigma_deg);
  if (model.kappa && model.weight)
    fail_input("`weight` and {} both set the noise; give one",
               settings.sigma_deg ? "`sigma_deg`" : "`kappa`");
  return model;
}

Noise noise_of(const Settings& settings) {
  const ModelOptions model = model_of(settings);
  if (!model.kappa) fail_input("the noise is missing; give `kappa` or `sigma_deg`");
  return {*model.kappa, model.inlier.value_or(1), model.outlier_kappa};
}

ReadOptions reading_of(const Settings& settings) {
  const ModelOptions model = model_of(settings);
  ReadOptions options = settings.reading;
  options.noise_given = model.kappa || model.weight;
  options.lengths = model.sigma_slope.has_value();
  return options;
}

Execution execution_of(const Settings& settings) {
  check_ranges({.max_memory = settings.max_memory});
  Execution execution = settings.execution;
  execution.memory_limit = static_cast<std::int64_t>(settings.max_memory.value_or(0) * 1e9);
  return execution;
}

void apply(const Settings& settings, Measurements& graph) {
  if (!graph.rotations.empty() && settings.dim > graph.dim)
    fail_input("`dim` is {}, but the measured rotations are in SO({})", *settings.dim, graph.dim);
  graph.dim = settings.dim.value_or(graph.dim);
  if (!settings.repeats.empty()) graph.repeats = settings.repeats == "sum" ? Repeats::sum : Repeats::once;
}

void apply_protection(const Settings& settings, Measurements& graph) {
  if (settings.protect == "none") graph.is_protected.clear();
  if (settings.protect.empty() || settings.protect == "none") return;
  const std::vector<NodePair> pairs =
      settings.protect == "odometry" ? odometry_pairs(graph) : read_pairs(settings.protect, graph);
  if (pairs.empty())
    fail_input(
        "`protect = odometry` finds no link between consecutive integer names; list the pairs in a file");
  protect_pairs(graph, pairs);
}

std::string protection_path(const Settings& settings) {
  return settings.protect == "odometry" || settings.protect == "none" ? "" : settings.protect;
}

Measurements read_graph(const std::vector<std::string>& paths, const Settings& settings) {
  Measurements graph = read_files(paths, reading_of(settings), execution_of(settings));
  apply(settings, graph);
  return graph;
}

Embedding embed_with(const Settings& settings, Problem& problem) {
  EmbedOptions options = settings.embed;
  options.bound = settings.bound;
  return embed(problem, options);
}

Simulation simulate_with(const Settings& settings, const Measurements& graph) {
  SimulateOptions options = settings.simulate;
  options.bound = settings.bound;
  return simulate(graph, model_of(settings), options, execution_of(settings));
}

InlierPlan plan_inliers_with(const Settings& settings, const std::function<Measurements()>& graph) {
  if (graph && (settings.node_count || settings.density))
    fail_input("`node_count` and `density` describe a design in place of a graph; give one or the other");
  if (!graph && !settings.node_count)
    fail_input("the design is missing; give a graph, or `node_count` and `density`");
  const double target = settings.target_mse.value_or(0);
  if (graph) return plan_inliers(graph(), model_of(settings), target, settings.bound, execution_of(settings));
  if (settings.model.node_sigma_deg > 0 || settings.model.sigma_slope || !settings.protect.empty())
    fail_input(
        "`node_sigma_deg`, `sigma_slope` and `protect` need a graph; give one in place of `node_count`");
  return plan_inliers(
      {*settings.node_count, settings.density.value_or(1), settings.dim.value_or(3), noise_of(settings)},
      target);
}

Measurements generate_with(const Settings& settings, std::string_view family) {
  return generate_graph(family, {settings.node_count, settings.scale.value_or(1), settings.bound.seed},
                        execution_of(settings));
}

PairBounds bound_pairs(const Settings& settings, Problem& problem, std::span<const NodePair> pairs,
                       Bound& bound) {
  PairBounds result = problem.pairs(pairs, settings.bound);
  note_stalled_pairs(result, "`method = exact`", bound);
  return result;
}

void note_stalled_pairs(const PairBounds& pairs, std::string_view remedy, Bound& bound) {
  if (pairs.converged) return;
  bound.converged = false;
  bound.warnings.push_back(fmt::format(
      "the solves for the pairs stalled, and their half_width column says how far they got; try {}", remedy));
}

}  // namespace syncbound::requests
