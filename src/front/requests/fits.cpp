#include "front/requests/fits.hpp"

#include "base/wording/phrases.hpp"
#include "front/output/poses.hpp"
#include "front/requests/graph_output.hpp"

namespace syncbound::requests {

std::vector<output::OutputName> FitRequest::outputs() const {
  return {graph_output(out), {poses, {".g2o", ".tum"}}};
}

Fit fit_with(const Settings& settings, Measurements graph, FitRequest request, output::OutputFiles& files) {
  check_graph_output(request.out, graph, request.paths);
  FitOptions& options = request.options;
  options.bound = settings.bound;
  options.density = settings.density_kind;
  options.finds_odometry = settings.protect.empty();
  options.graph = !request.out.empty();
  options.poses = options.poses || !request.poses.empty();
  const NodeNames names = graph.names;
  Fit result = fit(std::move(graph), model_of(settings), options, execution_of(settings));
  files.write(request.out, [&](const output::Sink& sink) {
    write_graph(sink, request.out, result.graph, result.bound,
                [&] { return rewrite_graph(result, request.paths, reading_of(settings), sink); });
  });
  if (options.graph && result.bound.dim == 2 && !is_pose_graph(result.graph))
    result.bound.notes.emplace_back(
        "other commands do not read the angles, and need `dim = 2` for the resulting graph");
  files.write(request.poses, [&](const output::Sink& sink) {
    output::write_poses(sink, output::format_ending(request.poses), result, names);
  });
  return result;
}

}  // namespace syncbound::requests
