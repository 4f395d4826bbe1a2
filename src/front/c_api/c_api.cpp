#include <array>
#include <cmath>
#include <cstring>

#include "front/c_api/options.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::c_api {
namespace {

/// Of a fixed size, so that reporting a lack of memory needs none.
thread_local std::array<char, 2048> last_error{};

template <class T>
std::vector<T> to_vector(std::span<const T> values) {
  return {values.begin(), values.end()};
}

template <class Enumeration>
std::uint64_t bits_of(const std::vector<Enumeration>& values) {
  std::uint64_t bits = 0;
  for (const Enumeration value : values) bits |= 1U << static_cast<unsigned>(value);
  return bits;
}

std::vector<NodePair> pairs_of(std::int64_t count, const std::int32_t* source, const std::int32_t* target,
                               const std::string& prefix = {}) {
  const std::span sources = required_array(source, count, prefix + "source");
  std::vector<NodePair> pairs(sources.size());
  std::ranges::transform(sources, required_array(target, count, prefix + "target"), pairs.begin(),
                         [](Node from, Node to) { return NodePair{from, to}; });
  return pairs;
}

void fill_summary(syncbound_summary& summary, const Bound& bound) {
  const GraphCounts& counts = bound.graph;
  const syncbound_summary whole{summary.struct_size,
                                counts.nodes,
                                counts.edges,
                                counts.components,
                                counts.anchors,
                                counts.unreachable_nodes,
                                bound.free_rotations,
                                bound.trace.value,
                                bound.mse.value,
                                bound.mse.half_width,
                                bound.mse_curved ? bound.mse_curved->value : std::nan(""),
                                bound.rms_angle_deg,
                                bound.snr,
                                static_cast<std::int32_t>(bound.method),
                                static_cast<std::int32_t>(bound.warnings.size()),
                                bits_of(bound.caveats),
                                bound.stranded_share.value_or(NAN),
                                bound.mse_floor.value_or(NAN),
                                bits_of(bound.assumptions),
                                bound.position_mse.value_or(Estimate{NAN}).value};
  std::memcpy(&summary, &whole, summary.struct_size);
}

syncbound_status fill_plan(syncbound_inlier_plan& plan, const InlierPlan& found) {
  const syncbound_inlier_plan whole{plan.struct_size,
                                    found.inlier_safe.value_or(NAN),
                                    found.inlier_exact.value_or(Estimate{NAN}).value,
                                    found.inlier_asymptotic.value_or(NAN),
                                    found.best_mse.value,
                                    bits_of(found.assumptions)};
  std::memcpy(&plan, &whole, plan.struct_size);
  return found.converged ? SYNCBOUND_OK
                         : record(SYNCBOUND_INACCURATE, "the accuracy asked for was not reached");
}

void fill_nodes(double* values, Node count, const Bound& bound, double RotationBound::* field) {
  if (values == nullptr) return;
  std::fill_n(values, count, std::nan(""));
  for (const NodeBound& node : bound.nodes) values[node.node] = node.*field;
}

}  // namespace

syncbound_status record(syncbound_status status, std::string_view message) noexcept {
  last_error[message.copy(last_error.data(), last_error.size() - 1)] = 0;
  return status;
}

}  // namespace syncbound::c_api

// Within a namespace, these would not get the header's visibility.
using namespace syncbound;
using namespace syncbound::c_api;

extern "C" {

const char* syncbound_version() { return version(); }

const char* syncbound_last_error() { return last_error.data(); }

void syncbound_options_init(syncbound_options* options, size_t struct_size) {
  syncbound_options defaults = default_options();
  defaults.struct_size = struct_size;
  if (options != nullptr) std::memcpy(options, &defaults, std::min(struct_size, sizeof(defaults)));
}

syncbound_status syncbound_weight(int32_t dim, double kappa, double inlier, double outlier_kappa,
                                  double* weight) {
  return guarded(
      [&] { required(weight, "weight") = syncbound::weight(dim, {kappa, inlier, outlier_kappa}); });
}

syncbound_status syncbound_spectral_weight(int32_t dim,
                                           double (*log_density)(void* context, const double* angles),
                                           void* context, double tolerance, double* weight) {
  return guarded([&] {
    if (log_density == nullptr) fail_input("log_density is NULL");
    const auto density = [&](std::span<const double> angles) { return log_density(context, angles.data()); };
    required(weight, "weight") = spectral_weight(dim, density, tolerance);
  });
}

syncbound_status syncbound_log_normalizer(int32_t dim, double kappa, double* value) {
  return guarded([&] { required(value, "value") = log_normalizer(dim, kappa); });
}

syncbound_status syncbound_random_guess_mse(int32_t dim, double* mse) {
  return guarded([&] { required(mse, "mse") = random_guess_mse(dim); });
}

syncbound_status syncbound_graph_from_edges(int32_t node_count, int64_t count, const int32_t* source,
                                            const int32_t* target, const double* weight, const double* kappa,
                                            const double* inlier, syncbound_graph** graph) {
  return guarded([&] {
    required(graph, "graph") = nullptr;
    const auto column = [&](const double* values) {
      return to_vector(required_array(values, values == nullptr ? 0 : count, "source"));
    };
    *graph = new syncbound_graph{{node_count, to_vector(required_array(source, count, "source")),
                                  to_vector(required_array(target, count, "target")), column(weight),
                                  column(kappa), column(inlier)}};
  });
}

syncbound_status syncbound_graph_read(const char* path, const syncbound_options* options,
                                      syncbound_graph** graph) {
  return syncbound_graph_read_files(1, &path, options, graph);
}

syncbound_status syncbound_graph_read_files(int64_t count, const char* const* paths,
                                            const syncbound_options* options, syncbound_graph** graph) {
  return guarded([&] {
    required(graph, "graph") = nullptr;
    std::vector<std::string> files;
    for (const char* const path : required_array(paths, count, "paths"))
      files.emplace_back(&required(path, "path"));
    const Call call(options, nullptr);
    const ReadOptions reading = reading_of(call.request);
    *graph = new syncbound_graph{read_files(files, reading, execution_of(call.request)), files, reading};
  });
}

void syncbound_graph_free(syncbound_graph* graph) { delete graph; }

int32_t syncbound_graph_node_count(const syncbound_graph* graph) {
  return graph != nullptr ? graph->measurements.node_count : 0;
}

syncbound_status syncbound_graph_find_node(const syncbound_graph* graph, const char* name, int32_t* node) {
  return guarded([&] {
    required(node, "node") = find_node(required(graph, "graph").measurements, &required(name, "name"));
  });
}

syncbound_status syncbound_graph_node_name(syncbound_graph* graph, int32_t node, const char** name) {
  return guarded([&] {
    const Measurements& measurements = required(graph, "graph").measurements;
    if (node < 0 || node >= measurements.node_count)
      fail_input("there is no node {} among {}", node, measurements.node_count);
    graph->last_name = measurements.names.name(node);
    required(name, "name") = graph->last_name.c_str();
  });
}

syncbound_status syncbound_graph_set_names(syncbound_graph* graph, const char* const* names) {
  return guarded([&] {
    Measurements& measurements = required(graph, "graph").measurements;
    std::vector<std::string> copies;
    for (const char* const name : required_array(names, measurements.node_count, "names"))
      copies.emplace_back(&required(name, "a name"));
    measurements.names = NodeNames(std::move(copies));
  });
}

syncbound_status syncbound_graph_set_anchors(syncbound_graph* graph, int64_t count, const int32_t* nodes) {
  return guarded([&] {
    required(graph, "graph").measurements.anchors = to_vector(required_array(nodes, count, "nodes"));
  });
}

syncbound_status syncbound_graph_protect(syncbound_graph* graph, int64_t count, const int32_t* source,
                                         const int32_t* target) {
  return guarded(
      [&] { protect_pairs(required(graph, "graph").measurements, pairs_of(count, source, target)); });
}

syncbound_status syncbound_graph_protect_odometry(syncbound_graph* graph) {
  return guarded([&] {
    Measurements& measurements = required(graph, "graph").measurements;
    protect_pairs(measurements, odometry_pairs(measurements));
  });
}

syncbound_status syncbound_problem_create(const syncbound_graph* graph, const syncbound_options* options,
                                          syncbound_problem** problem) {
  return guarded([&] {
    required(problem, "problem") = nullptr;
    Call call(options, nullptr, &required(graph, "graph"));
    *problem = new syncbound_problem{keep(call.request)};
  });
}

syncbound_status syncbound_problem_changed(const syncbound_problem* problem, int64_t remove_count,
                                           const int32_t* remove_source, const int32_t* remove_target,
                                           const syncbound_graph* add, int64_t anchor_count,
                                           const int32_t* anchors, syncbound_problem** changed) {
  return guarded([&] {
    required(changed, "changed") = nullptr;
    const requests::KeptProblem& kept = required(problem, "problem").kept;
    Changes changes{.remove = pairs_of(remove_count, remove_source, remove_target, "remove_"),
                    .add = add != nullptr ? add->measurements : Measurements(),
                    .anchors = to_vector(required_array(anchors, anchor_count, "anchors"))};
    requests::apply(kept.made_with, changes.add);
    *changed = new syncbound_problem{requests::changed(kept, std::move(changes), kept.made_with.execution)};
  });
}

void syncbound_problem_free(syncbound_problem* problem) { delete problem; }

syncbound_status syncbound_problem_bound(syncbound_problem* problem, const syncbound_options* options,
                                         syncbound_summary* summary, double* node_mse,
                                         double* node_half_width) {
  return guarded([&] {
    check_size(required(summary, "summary"), "summary");
    Call call(options, nullptr, required(problem, "problem"));
    call.request.bound.nodes = node_mse != nullptr || node_half_width != nullptr;
    const requests::CallScope scope(call.request.execution);
    const Bound bound = problem->kept.problem.bound(call.request.bound);
    fill_summary(*summary, bound);
    fill_nodes(node_mse, problem->kept.nodes.node_count, bound, &RotationBound::mse);
    fill_nodes(node_half_width, problem->kept.nodes.node_count, bound, &RotationBound::half_width);
    problem->warnings = bound.warnings;
    return bound.converged ? SYNCBOUND_OK : record(SYNCBOUND_INACCURATE, bound.warnings.back());
  });
}

const char* syncbound_problem_warning(const syncbound_problem* problem, int32_t index) {
  return problem != nullptr && index >= 0 && index < std::ssize(problem->warnings)
             ? problem->warnings[index].c_str()
             : nullptr;
}

syncbound_status syncbound_problem_pairs(syncbound_problem* problem, const syncbound_options* options,
                                         int64_t count, const int32_t* source, const int32_t* target,
                                         double* mse, double* half_width) {
  return guarded([&] {
    const std::span results = required_array(mse, count, "mse");
    const std::vector<NodePair> pairs = pairs_of(count, source, target);
    const Call call(options, nullptr, required(problem, "problem"));
    const requests::CallScope scope(call.request.execution);
    const PairBounds bounds = problem->kept.problem.pairs(pairs, call.request.bound);
    std::ranges::transform(bounds.pairs, results.begin(), &PairBound::mse);
    if (half_width != nullptr) std::ranges::transform(bounds.pairs, half_width, &PairBound::half_width);
    return bounds.converged
               ? SYNCBOUND_OK
               : record(SYNCBOUND_INACCURATE, "a solve stalled; the half-widths say how far it got");
  });
}

syncbound_status syncbound_plan_inliers(const syncbound_graph* graph, const syncbound_options* options,
                                        double target_mse, syncbound_inlier_plan* plan) {
  return guarded([&] {
    check_size(required(plan, "plan"), "plan");
    Call call(options, nullptr, &required(graph, "graph"));
    requests::Request& given = call.request;
    return fill_plan(*plan, plan_inliers(load_graph(given), model_of(given), target_mse, given.bound,
                                         execution_of(given)));
  });
}

syncbound_status syncbound_plan_random_inliers(int64_t node_count, double density,
                                               const syncbound_options* options, double target_mse,
                                               syncbound_inlier_plan* plan) {
  return guarded([&] {
    check_size(required(plan, "plan"), "plan");
    const Call call(options, nullptr);
    const ModelOptions model = model_of(call.request);
    if (!model.kappa) fail_input("the inliers' noise is missing; set the options' kappa");
    if (model.node_sigma_deg > 0 || model.sigma_slope)
      fail_input("node_sigma_deg and sigma_slope need a graph");
    const Noise noise{*model.kappa, model.inlier.value_or(1), model.outlier_kappa};
    return fill_plan(*plan,
                     plan_inliers({node_count, density, call.request.dim.value_or(3), noise}, target_mse));
  });
}

}  // extern "C"
