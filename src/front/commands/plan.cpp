#include "base/fail.hpp"
#include "front/cli/session.hpp"
#include "front/output/summary.hpp"
#include "front/requests/edge_plans.hpp"
#include "front/requests/graph_output.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::cli {
namespace {

ExitCode run_inliers(Arguments& given, Session& session) {
  std::function<Measurements()> graph;
  if (!given.graphs.empty()) graph = [&] { return load_graph(given); };
  if (!graph && !(given.anchor_names.empty() && given.anchors.empty() && given.soft_anchors.empty()))
    fail_input("anchors need a graph; give one in place of --node-count");
  const InlierPlan plan = requests::spelled(requests::plan_inliers_with(given, graph), as_flag);
  return session.conclude(plan, output::to_json(plan), output::summarize(plan));
}

ExitCode run_anchors(Arguments& given, Session& session) {
  Problem problem = problem_of(given, load_graph(given));
  const AnchorPlan plan = requests::spelled(plan_anchors(problem, given.count, given.bound), as_flag);
  return session.conclude(plan, output::to_json(plan, problem.names()),
                          output::summarize(plan, problem.names()));
}

ExitCode run_edges(Arguments& given, Session& session) {
  requests::EdgeRequest request{.paths = given.graphs, .report = report_options(given, session)};
  requests::check_edge_request(given, request);
  output::OutputFiles files =
      session.output_files({requests::graph_output(given.out), given.report}, input_paths(given));
  request.out = given.out;
  EdgePlan plan = requests::plan_edges_with(given, load_graph(given), std::move(request));
  files.write(given.out, [&](const output::Sink& sink) {
    requests::write_planned_graph(sink, plan, given, given.graphs, given.out);
  });
  files.write(given.report, [&](const output::Sink& sink) { sink(plan.html); });
  files.commit();
  plan = requests::spelled(std::move(plan), as_flag);
  // Millions of pairs take much memory as JSON.
  return session.conclude(plan.bound, given.json ? output::to_json(plan, plan.graph.names) : output::Json(),
                          output::summarize(plan));
}

}  // namespace

Command plan_command(Arguments& given) {
  const OptionGroup outputs{
      "Output",
      {{"out", "FILE", &given.out, "Write the resulting graph, in the input's format if that can hold it"},
       {"report", "OUT.html", &given.report, "Write one page with pictures"}}};
  return {.name = "plan",
          .help = "Design a better graph",
          .subcommands = {
              {"inliers", "How many outliers a design can bear",
               graph_flags(given, {protect_options(given), inlier_options(given)}, false), run_inliers},
              {"anchors", "Where more anchors lower the bound most",
               graph_flags(given, {protect_options(given), anchor_options(given)}), run_anchors},
              {"edges", "Which measurements to add, or which to keep",
               graph_flags(given, {protect_options(given), edge_options(given), outputs}), run_edges}}};
}

}  // namespace syncbound::cli
