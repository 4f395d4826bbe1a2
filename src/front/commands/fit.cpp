#include "front/cli/session.hpp"
#include "front/output/csv.hpp"
#include "front/output/summary.hpp"
#include "front/requests/fits.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::cli {
namespace {

ExitCode run_fit(Arguments& given, Session& session) {
  requests::FitRequest request{
      given.graphs, given.out, given.poses, {.report = report_options(given, session)}};
  std::vector<output::OutputName> outputs = request.outputs();
  outputs.insert(outputs.end(), {given.rotations, given.residuals, given.nodes, given.report});
  output::OutputFiles files = session.output_files(outputs, input_paths(given));
  given.reading.rotations = true;
  given.reading.translations = !given.out.empty() || !given.poses.empty() || !given.truth.empty();
  given.bound.nodes = !given.rotations.empty() || !given.nodes.empty();
  given.bound.worst_nodes = given.json ? 0 : 5;
  Measurements graph = load_graph(given);
  const NodeNames names = graph.names;
  if (!given.truth.empty()) request.options.truth = read_poses(given.truth, graph, given.reading);
  const Fit result =
      requests::spelled(requests::fit_with(given, std::move(graph), std::move(request), files), as_flag);
  files.write(given.rotations,
              [&](const output::Sink& sink) { output::write_rotations(sink, result, names); });
  files.write(given.residuals,
              [&](const output::Sink& sink) { output::write_residuals(sink, result.residuals, names); });
  files.write(given.nodes,
              [&](const output::Sink& sink) { output::write_nodes(sink, result.bound.nodes, names); });
  files.write(given.report, [&](const output::Sink& sink) { sink(result.html); });
  files.commit();
  return session.conclude(result.bound, output::to_json(result), output::summarize(result, names));
}

}  // namespace

Command fit_command(Arguments& given) {
  const OptionGroup outputs{
      "Output",
      {{"rotations", "OUT.csv", &given.rotations, "Write the estimated rotations, each with its bound"},
       {"residuals", "OUT.csv", &given.residuals,
        "Write each measurement's residual, and its chance to be an inlier"},
       {"out", "FILE", &given.out,
        "Write the graph without its outliers, with the fitted noise and the estimate, in the input's "
        "format"},
       {"poses", "OUT", &given.poses,
        "Write the estimate as poses from each node to the world, in a .g2o, .tum or .csv file"},
       {"truth", "FILE", &given.truth, "Compare the estimate with these rotations or poses"},
       {"nodes", "OUT.csv", &given.nodes, "Write the bound of every node"},
       {"report", "OUT.html", &given.report, "Write one page with pictures"}}};
  return {"fit", "Learn the noise and the rotations from the measurements, and give the bound",
          graph_flags(given, {protect_options(given), fit_options(given), node_options(given), outputs}),
          run_fit};
}

}  // namespace syncbound::cli
