#include "front/requests/inputs.hpp"

#include <algorithm>
#include <filesystem>

#include "base/fail.hpp"
#include "front/requests/input_tables.hpp"

namespace syncbound::requests {
namespace {

bool names_a_file(const std::string& protect) { return protect != "odometry" && protect != "none"; }

void apply_protection(const Request& given, Measurements& graph) {
  if (given.protect == "none") graph.is_protected.clear();
  if (given.table("protect") != nullptr) protect_pairs(graph, pairs_in(given, "protect", graph.node_count));
  if (given.protect.empty() || given.protect == "none") return;
  const std::vector<NodePair> pairs =
      given.protect == "odometry" ? odometry_pairs(graph) : read_pairs(given.protect, graph);
  if (pairs.empty())
    fail_input(
        "`protect = odometry` finds no link between consecutive integer names; list the pairs in a file");
  protect_pairs(graph, pairs);
}

bool names_anchors(const Request& given) {
  return !given.anchor_names.empty() || !given.anchors.empty() || given.table("anchors") != nullptr;
}

}  // namespace

std::vector<std::string> input_paths(const Request& given) {
  std::vector<std::string> paths = given.graphs;
  paths.insert(paths.end(), {given.anchors, given.soft_anchors, given.pairs, given.candidates, given.truth,
                             given.anchor_poses, names_a_file(given.protect) ? given.protect : ""});
  return paths;
}

void check_anchor_options(const Request& given) {
  if (given.no_anchors && names_anchors(given))
    fail_input("`no_anchors` contradicts `anchor` and `anchors`; give one");
}

void apply_anchors(const Request& given, Measurements& graph) {
  if (given.no_anchors || names_anchors(given)) graph.anchors.clear();
  if (!given.anchors.empty()) graph.anchors = read_anchors(given.anchors, graph);
  const bool is_listed = given.table("anchors") != nullptr;
  if (is_listed) graph.anchors = nodes_in(given, "anchors", graph.node_count);
  for (const std::string& name : given.anchor_names) {
    try {
      graph.anchors.push_back(find_node(graph, name));
    } catch (const Error& error) {
      fail_input("the anchor {}", error.what());
    }
  }
  if (given.no_anchors || (is_listed && graph.anchors.empty())) {
    graph.soft_anchors.clear();
    graph.priors.clear();
  }
  if (given.table("priors") != nullptr) graph.priors = priors_in(given, graph.node_count);
  if (!given.soft_anchors.empty())
    graph.soft_anchors = read_soft_anchors(given.soft_anchors, graph, given.reading);
  if (given.table("soft_anchors") != nullptr) graph.soft_anchors = soft_anchors_in(given, graph.node_count);
  if (!given.reading.rotations) return;
  if (!given.anchors.empty()) {
    const std::vector<NodePose> known = read_anchor_poses(given.anchors, graph, given.reading);
    graph.poses.insert(graph.poses.end(), known.begin(), known.end());
  }
  if (!given.soft_anchors.empty())
    graph.prior_poses = read_anchor_poses(given.soft_anchors, graph, given.reading);
  const std::vector<NodePose> known = load_poses(given, "anchor_poses", given.anchor_poses, graph);
  for (std::vector<NodePose>* const list : {&graph.poses, &graph.prior_poses})
    list->insert(list->end(), known.begin(), known.end());
}

Measurements load_graph(Request& given) {
  if (given.kept != nullptr)
    fail_input("this needs the measurements, which a problem does not keep; give the graph");
  if (!given.has_graph()) fail_input("the graph is missing");
  check_anchor_options(given);
  if (std::ranges::count(input_paths(given), "-") > 1) fail_input("only one input can be standard input");
  Measurements graph = given.graph ? std::move(*given.graph)
                                   : read_files(given.graphs, reading_of(given), execution_of(given));
  add_columns(given, graph);
  given.tables.erase("graph");
  if (given.table("vertices") != nullptr) graph.poses = poses_in(given, "vertices", graph.node_count);
  apply(given, graph);
  apply_protection(given, graph);
  apply_anchors(given, graph);
  return graph;
}

std::vector<NodePair> load_pairs(const Request& given, const Measurements& graph) {
  if (given.table("pairs") != nullptr) return pairs_in(given, "pairs", graph.node_count);
  return given.pairs.empty() ? std::vector<NodePair>() : read_pairs(given.pairs, graph);
}

std::vector<NodePose> load_poses(const Request& given, const std::string& name, const std::string& path,
                                 Measurements& graph) {
  if (given.table(name) != nullptr) return poses_in(given, name, graph.node_count);
  return path.empty() ? std::vector<NodePose>() : read_poses(path, graph, given.reading);
}

ReadOptions further_reading(const Settings& settings, std::vector<std::string> columns) {
  const ReadOptions options = reading_of(settings);
  return {.columns = std::move(columns),
          .noise_given = options.noise_given,
          .g2o_half_angle = options.g2o_half_angle,
          .decimal_comma = options.decimal_comma,
          .pose_noise = options.pose_noise};
}

Measurements read_with_any_noise(const std::vector<std::string>& paths, const ReadOptions& options,
                                 const std::function<Measurements(const ReadOptions&)>& read) {
  if (options.noise_given && are_regular_files(paths)) {
    try {
      ReadOptions with_noise = options;
      with_noise.noise_given = false;
      return read(with_noise);
    } catch (const Error& error) {
      if (error.kind() != Error::Kind::input) throw;
    }
  }
  return read(options);
}

bool are_regular_files(std::span<const std::string> paths) {
  std::error_code ignored;
  return std::ranges::all_of(
      paths, [&](const std::string& path) { return std::filesystem::is_regular_file(path, ignored); });
}

}  // namespace syncbound::requests
