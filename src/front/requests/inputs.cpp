#include "front/requests/inputs.hpp"

#include <algorithm>

#include "base/fail.hpp"
#include "front/cli/session.hpp"

namespace syncbound::cli {

std::vector<OptionGroup> graph_flags(Arguments& given, const std::vector<OptionGroup>& own,
                                     bool graph_is_required) {
  std::vector<OptionGroup> groups{
      file_options(given),
      graph_options(given),
      noise_options(given),
      weight_options(given),
      model_options(given),
      {"Anchors",
       {{"anchor", "ID", &given.anchor_names,
         "A node whose rotation is known, in place of the file's anchors; may be repeated"},
        {"anchors", "FILE", &given.anchors, "A file of such nodes"},
        {"no_anchors", "", &given.no_anchors, "Ignore the anchors and priors in the graph's file"},
        {"soft_anchors", "FILE", &given.soft_anchors, "Rows of a node and the kappa of a prior on it"}}},
      accuracy_options(given)};
  std::vector<Option>& input = groups.front().options;
  input.insert(input.begin(), {"GRAPH",
                               "FILE",
                               &given.graphs,
                               "The graph, in one file or several; - is standard input",
                               {},
                               {},
                               graph_is_required});
  groups.insert(groups.end(), own.begin(), own.end());
  return groups;
}

std::vector<std::string> input_paths(const Arguments& given) {
  std::vector<std::string> paths = given.graphs;
  paths.insert(paths.end(), {given.anchors, given.soft_anchors, given.pairs, given.candidates, given.truth,
                             requests::protection_path(given)});
  return paths;
}

void check_anchor_flags(const Arguments& given) {
  if (given.no_anchors && (!given.anchor_names.empty() || !given.anchors.empty()))
    fail_input("--no-anchors contradicts --anchor and --anchors; give one");
}

void apply_anchors(const Arguments& given, Measurements& graph) {
  if (given.no_anchors || !given.anchor_names.empty() || !given.anchors.empty()) graph.anchors.clear();
  if (given.no_anchors) graph.soft_anchors.clear();
  if (!given.anchors.empty()) graph.anchors = read_anchors(given.anchors, graph);
  for (const std::string& name : given.anchor_names) {
    try {
      graph.anchors.push_back(find_node(graph, name));
    } catch (const Error& error) {
      fail_input("the anchor {}", error.what());
    }
  }
  if (!given.soft_anchors.empty())
    graph.soft_anchors = read_soft_anchors(given.soft_anchors, graph, given.reading);
  if (!given.reading.rotations) return;
  if (!given.anchors.empty()) {
    const std::vector<NodePose> known = read_anchor_poses(given.anchors, graph, given.reading);
    graph.poses.insert(graph.poses.end(), known.begin(), known.end());
  }
  if (!given.soft_anchors.empty())
    graph.prior_poses = read_anchor_poses(given.soft_anchors, graph, given.reading);
}

Measurements load_graph(const Arguments& given) {
  check_anchor_flags(given);
  if (std::ranges::count(input_paths(given), "-") > 1) fail_input("only one input can be standard input");
  Measurements graph = requests::read_graph(given.graphs, given);
  requests::apply_protection(given, graph);
  apply_anchors(given, graph);
  return graph;
}

Problem problem_of(const Arguments& given, Measurements graph) {
  return Problem(std::move(graph), requests::model_of(given), requests::execution_of(given));
}

std::optional<ReportOptions> report_options(const Arguments& given, const Session& session) {
  if (given.report.empty()) return std::nullopt;
  std::string title =
      given.graphs.front() == "-" ? "" : std::filesystem::path(given.graphs.front()).filename();
  if (given.graphs.size() > 1) title += " and " + counted(std::ssize(given.graphs) - 1, "more file");
  return ReportOptions{title, session.provenance(), given.bound,
                       [](const std::string& message) { return spell_options(message, as_flag); }};
}

}  // namespace syncbound::cli
