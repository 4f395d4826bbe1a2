#include <array>
#include <cmath>
#include <cstring>

#include "base/fail.hpp"
#include "syncbound/syncbound.h"
#include "syncbound/syncbound.hpp"

struct syncbound_graph {
  syncbound::Measurements measurements;
  std::string last_name = {};
};

struct syncbound_problem {
  syncbound::Problem problem;
  syncbound::Node node_count;
  std::vector<std::string> warnings = {};
};

namespace syncbound::c_api {
namespace {

/// Of a fixed size, so that reporting a lack of memory needs none.
thread_local std::array<char, 2048> last_error{};

syncbound_status record(syncbound_status status, std::string_view message) noexcept {
  last_error[message.copy(last_error.data(), last_error.size() - 1)] = 0;
  return status;
}

/// Turns what a call throws into a status.
template <class Call>
syncbound_status guarded(const Call& call) noexcept {
  try {
    if constexpr (std::is_void_v<decltype(call())>) {
      call();
      return SYNCBOUND_OK;
    } else {
      return call();
    }
  } catch (const Error& error) {
    constexpr std::array kStatuses{SYNCBOUND_BAD_INPUT, SYNCBOUND_OUT_OF_MEMORY, SYNCBOUND_DEVICE_FAILED,
                                   SYNCBOUND_CANCELLED};
    return record(kStatuses[static_cast<std::size_t>(error.kind())], error.what());
  } catch (const std::bad_alloc&) {
    return record(SYNCBOUND_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return record(SYNCBOUND_INTERNAL_ERROR, error.what());
  } catch (...) {
    return record(SYNCBOUND_INTERNAL_ERROR, "the progress callback threw");
  }
}

template <class T>
T& required(T* pointer, std::string_view name) {
  if (pointer == nullptr) fail_input("{} is NULL", name);
  return *pointer;
}

template <class T>
std::span<T> required_array(T* values, std::int64_t count, std::string_view name) {
  if (count < 0) fail_input("the count is {}; it must not be negative", count);
  return {count > 0 ? &required(values, name) : nullptr, static_cast<std::size_t>(count)};
}

template <class T>
std::vector<T> to_vector(std::span<const T> values) {
  return {values.begin(), values.end()};
}

/// A caller that is built against a later header has fields that would be ignored in silence.
template <class Struct>
void check_size(const Struct& given, std::string_view name) {
  if (given.struct_size < sizeof(std::size_t) || given.struct_size > sizeof(Struct))
    fail_input(
        "the struct_size of the {} is {}; set it to the size of the struct, which is at most {} in version "
        "{}",
        name, given.struct_size, sizeof(Struct), version());
}

syncbound_options default_options() {
  const BoundOptions bound;
  return {.struct_size = sizeof(syncbound_options),
          .kappa = NAN,
          .weight = NAN,
          .inlier = NAN,
          .device = "auto",
          .tolerance = bound.tolerance,
          .node_tolerance = bound.node_tolerance,
          .seed = bound.seed,
          .max_samples = bound.max_samples,
          .max_iterations = bound.max_iterations,
          .node_sigma_deg = NAN,
          .sigma_slope = NAN};
}

/// The caller's options, with defaults for the fields that it does not know.
class Options {
 public:
  explicit Options(const syncbound_options* given) {
    if (given == nullptr) return;
    check_size(*given, "options");
    std::memcpy(&all, given, given->struct_size);
  }

  [[nodiscard]] Measurements measurements(const syncbound_graph* graph) const {
    Measurements copy = required(graph, "graph").measurements;
    if (all.dim != 0) copy.dim = all.dim;
    return copy;
  }

  [[nodiscard]] ModelOptions model() const {
    const auto unless_nan = [](double value) {
      return std::isnan(value) ? std::nullopt : std::optional(value);
    };
    return {unless_nan(all.kappa),      unless_nan(all.weight),     unless_nan(all.inlier),
            all.outlier_kappa,          all.largest_component != 0, unless_nan(all.node_sigma_deg),
            unless_nan(all.sigma_slope)};
  }

  [[nodiscard]] Execution execution() const {
    Execution execution{all.threads, all.device != nullptr ? all.device : "auto", all.memory_limit};
    if (all.progress == nullptr) return execution;
    execution.progress = [progress = all.progress, context = all.progress_context](std::string_view stage,
                                                                                   double fraction) {
      return progress(context, std::string(stage).c_str(), fraction) != 0;
    };
    return execution;
  }

  [[nodiscard]] BoundOptions bound(bool nodes) const {
    if (all.method < SYNCBOUND_AUTO || all.method > SYNCBOUND_ESTIMATE)
      fail_input("the method is {}; it must be a syncbound_method", all.method);
    return {.method = static_cast<Method>(all.method),
            .tolerance = all.tolerance,
            .nodes = nodes,
            .node_tolerance = all.node_tolerance,
            .seed = all.seed,
            .max_iterations = all.max_iterations,
            .max_samples = all.max_samples};
  }

  syncbound_options all = default_options();
};

template <class Enumeration>
std::uint64_t bits_of(const std::vector<Enumeration>& values) {
  std::uint64_t bits = 0;
  for (const Enumeration value : values) bits |= 1U << static_cast<unsigned>(value);
  return bits;
}

std::vector<NodePair> pairs_of(std::int64_t count, const std::int32_t* source, const std::int32_t* target) {
  const std::span sources = required_array(source, count, "source");
  std::vector<NodePair> pairs(sources.size());
  std::ranges::transform(sources, required_array(target, count, "target"), pairs.begin(),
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
                                bits_of(bound.assumptions)};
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

syncbound_status syncbound_graph_from_edges(int32_t node_count, int64_t count, const int32_t* source,
                                            const int32_t* target, const double* weight, const double* kappa,
                                            const double* inlier, syncbound_graph** graph) {
  return guarded([&] {
    required(graph, "graph") = nullptr;
    const auto column = [&](const double* values) {
      return to_vector(required_array(values, values == nullptr ? 0 : count, ""));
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
    const Options given(options);
    const ReadOptions reading{
        .format = given.all.format != nullptr ? given.all.format : "auto",
        .knn = given.all.knn != 0 ? std::optional(given.all.knn) : std::nullopt,
        .noise_given = given.model().kappa || given.model().weight,
        .symmetry = given.all.symmetry != nullptr ? given.all.symmetry : "",
        .pose_noise = given.all.pose_noise != nullptr ? given.all.pose_noise : "auto",
        .symmetry_axes = given.all.symmetry_axes != nullptr ? given.all.symmetry_axes : "",
        .lengths = given.model().sigma_slope.has_value()};
    *graph = new syncbound_graph{read_files(files, reading, given.execution())};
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
    const Options given(options);
    *problem = new syncbound_problem{Problem(given.measurements(graph), given.model(), given.execution()),
                                     graph->measurements.node_count};
  });
}

void syncbound_problem_free(syncbound_problem* problem) { delete problem; }

syncbound_status syncbound_problem_bound(syncbound_problem* problem, const syncbound_options* options,
                                         syncbound_summary* summary, double* node_mse,
                                         double* node_half_width) {
  return guarded([&] {
    check_size(required(summary, "summary"), "summary");
    const Bound bound =
        required(problem, "problem")
            .problem.bound(Options(options).bound(node_mse != nullptr || node_half_width != nullptr));
    fill_summary(*summary, bound);
    fill_nodes(node_mse, problem->node_count, bound, &RotationBound::mse);
    fill_nodes(node_half_width, problem->node_count, bound, &RotationBound::half_width);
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
    const PairBounds bounds =
        required(problem, "problem").problem.pairs(pairs, Options(options).bound(false));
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
    const Options given(options);
    return fill_plan(*plan, plan_inliers(given.measurements(graph), given.model(), target_mse,
                                         given.bound(false), given.execution()));
  });
}

syncbound_status syncbound_plan_random_inliers(int64_t node_count, double density,
                                               const syncbound_options* options, double target_mse,
                                               syncbound_inlier_plan* plan) {
  return guarded([&] {
    check_size(required(plan, "plan"), "plan");
    const Options given(options);
    const ModelOptions model = given.model();
    if (!model.kappa) fail_input("the inliers' noise is missing; set the options' kappa");
    if (model.node_sigma_deg > 0 || model.sigma_slope)
      fail_input("node_sigma_deg and sigma_slope need a graph");
    const Noise noise{*model.kappa, model.inlier.value_or(1), model.outlier_kappa};
    return fill_plan(*plan, plan_inliers({node_count, density, given.all.dim != 0 ? given.all.dim : 3, noise},
                                         target_mse));
  });
}

}  // extern "C"
