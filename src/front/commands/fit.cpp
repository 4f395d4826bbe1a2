#include "base/fail.hpp"
#include "front/commands/commands.hpp"
#include "front/output/poses.hpp"
#include "front/output/summary.hpp"
#include "front/requests/graph_output.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::requests {
namespace {

void write_fitted_files(const Request& given, Fit& result, const NodeNames& names,
                        output::OutputFiles& files) {
  files.write(given.out.path, [&](const output::Sink& sink) {
    write_graph(sink, given.out.path, result.graph, result.bound,
                [&] { return rewrite_graph(result, given.graphs, reading_of(given), sink); });
  });
  if (given.out.wanted() && result.bound.dim == 2 && !is_pose_graph(result.graph))
    result.bound.notes.emplace_back(
        "other commands do not read the angles, and need `dim = 2` for the resulting graph");
  if (given.out.wanted() && result.position_scale && !is_pose_graph(result.graph) &&
      given.model.sigma_position)
    result.bound.notes.push_back(fmt::format("the resulting graph needs `sigma_position = {:.6g}`",
                                             *given.model.sigma_position * result.position_scale->value));
  files.write(given.poses.path, [&](const output::Sink& sink) {
    output::write_poses(sink, output::format_ending(given.poses.path), result, names);
  });
}

Answer run_fit(Request& given, output::OutputFiles& files) {
  given.reading.rotations = true;
  given.reading.translations = given.reading.translations || given.out.wanted() || given.poses.wanted() ||
                               !given.truth.empty() || given.table("truth") != nullptr;
  given.bound.nodes = given.rotations.wanted() || given.nodes.wanted();
  given.bound.worst_nodes = given.form == Form::summary ? 5 : 0;
  Measurements graph = load_graph(given);
  if (graph.rotations.empty() && given.graphs.empty())
    fail_input("the edges need rotations: all of qw, qx, qy and qz, or one of angle_deg and angle_rad");
  if (graph.rotations.empty() && given.graph)
    fail_input("the graph was read without its rotations; read it with them");
  check_graph_output(given.out.path, graph, given.graphs);
  const FitOptions options{.bound = given.bound,
                           .report = report_options(given),
                           .density = given.density_kind,
                           .finds_odometry = given.protect.empty(),
                           .poses = given.poses.wanted(),
                           .graph = given.out.wanted(),
                           .truth = load_poses(given, "truth", given.truth, graph)};
  Answer found{.names = graph.names};
  Fit fitted = fit(std::move(graph), model_of(given), options, execution_of(given));
  write_fitted_files(given, fitted, found.names, files);
  found.html = std::move(fitted.html);

  const Fit& result = found.own(std::move(fitted), given);
  found.tables["residuals"] = output::residual_table(result);
  if (given.nodes.wanted()) found.tables["nodes"] = output::node_table(result.bound);
  if (given.rotations.wanted()) found.tables["rotations"] = output::rotation_table(result);
  if (given.poses.wanted()) found.tables["poses"] = output::table_of(result.poses);
  if (given.out.in_memory) found.tables["graph"] = output::table_of(result.graph);
  found.json = output::to_json(result);
  found.summary = output::summarize(result, found.names);
  return found;
}

}  // namespace

Command fit_command(Request& given) {
  OptionGroup model = fit_options(given);
  model.options.push_back(
      {"anchor_poses", "FILE", &given.anchor_poses, "Hold the anchors at these rotations or poses"});
  const std::vector<Option> outputs{
      {"rotations", "OUT.csv", Writes{&given.rotations, "rotations"},
       "Write the estimated rotations, each with its bound"},
      {"residuals", "OUT.csv", Writes{&given.residuals, "residuals"},
       "Write each measurement's residual, and its chance to be an inlier"},
      {"out", "FILE", Writes{&given.out, "", {".g2o"}},
       "Write the graph without its outliers, with the fitted noise and the estimate, in the input's format"},
      {"poses", "OUT", Writes{&given.poses, "", {".g2o", ".tum"}},
       "Write the estimate as poses from each node to the world, in a .g2o, .tum or .csv file"},
      {"truth", "FILE", &given.truth, "Compare the estimate with these rotations or poses"},
      {"nodes", "OUT.csv", Writes{&given.nodes, "nodes"}, "Write the bound of every node"}};
  return graph_command(
      given, {"fit",
              "Learn the noise and the rotations or poses from the measurements, and give the bound",
              {model, node_options(given), {"Output", with_report(given, outputs)}},
              run_fit});
}

}  // namespace syncbound::requests
