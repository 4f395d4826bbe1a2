#include "front/requests/graph_output.hpp"

#include <algorithm>

#include "base/fail.hpp"
#include "base/wording/phrases.hpp"
#include "front/output/csv.hpp"

namespace syncbound::requests {
namespace {

void refuse_pose_graph_name(const std::string& out) {
  if (output::format_ending(out) == ".g2o")
    fail_input(
        "the output {} is named as a pose graph, which needs the graph in regular files of that kind; end "
        "its name otherwise, as in .csv",
        literal(out));
}

}  // namespace

void check_graph_output(const std::string& out, const Measurements& graph,
                        const std::vector<std::string>& paths) {
  const auto is_read_once = [](const std::string& path) { return path == "-" || output::is_stream(path); };
  if (!is_pose_graph(graph) || std::ranges::any_of(paths, is_read_once)) refuse_pose_graph_name(out);
}

void write_graph(const output::Sink& sink, const std::string& out, const Measurements& graph, Bound& bound,
                 const std::function<bool()>& rewrite) {
  if (rewrite()) {
    if (is_pose_graph(graph) && output::format_ending(out) == ".csv")
      bound.warnings.push_back(
          fmt::format("the output {} is a pose graph, as the input is, and not CSV", literal(out)));
    return;
  }
  refuse_pose_graph_name(out);
  output::write_table(sink, output::table_of(graph), graph.names);
  bound.notes.emplace_back("the resulting graph is written as a CSV edge list");
  const auto names_more = [](const std::string& note) { return note.find("ignored") != std::string::npos; };
  if (std::ranges::count(bound.assumptions, Assumption::rotations_alone) > 0 ||
      (graph.positions.empty() && std::ranges::any_of(graph.notes, names_more))) {
    bound.warnings.push_back(fmt::format(
        "the result holds only the ends{} and the noise of each measurement. To keep the rest, give the "
        "inputs as "
        "regular files of one kind: edge lists, relative poses, logs or pose graphs",
        graph.rotations.empty() ? ""
                                : (graph.translations.empty() ? ", the rotation" : ", the relative pose")));
  }
}

}  // namespace syncbound::requests
