#include "base/fail.hpp"
#include "front/cli/session.hpp"
#include "front/output/csv.hpp"
#include "front/output/summary.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::cli {

void prepare_bound(Arguments& given) {
  if (given.pairs.empty() != given.pairs_out.empty())
    fail_input("--pairs and --pairs-out go together; give both");
  given.bound.nodes = !given.nodes.empty();
  given.bound.edges = !given.edges.empty();
  given.bound.worst_nodes = given.json ? 0 : 5;
}

ExitCode run_bound(Arguments& given, Session& session) {
  prepare_bound(given);
  output::OutputFiles files =
      session.output_files({given.nodes, given.edges, given.pairs_out, given.report}, input_paths(given));

  Measurements graph = load_graph(given);
  const std::vector<NodePair> pairs =
      given.pairs.empty() ? std::vector<NodePair>() : read_pairs(given.pairs, graph);
  Problem problem = problem_of(given, std::move(graph));
  const std::optional<ReportOptions> page = report_options(given, session);
  Report result = page ? report(problem, *page) : Report{problem.bound(given.bound)};
  const PairBounds pair_bounds = requests::bound_pairs(given, problem, pairs, result.bound);
  if (!session.gather()) return ExitCode::success;

  const Bound bound = requests::spelled(std::move(result.bound), as_flag);
  const NodeNames& names = problem.names();
  files.write(given.nodes, [&](const output::Sink& sink) { output::write_nodes(sink, bound.nodes, names); });
  files.write(given.edges, [&](const output::Sink& sink) { output::write_edges(sink, bound.edges, names); });
  files.write(given.pairs_out,
              [&](const output::Sink& sink) { output::write_pairs(sink, pair_bounds.pairs, names); });
  files.write(given.report, [&](const output::Sink& sink) { sink(result.html); });
  files.commit();
  return session.conclude(bound, output::to_json(bound), output::summarize(bound, names));
}

Command bound_command(Arguments& given) {
  const OptionGroup outputs{
      "Output",
      {{"nodes", "OUT.csv", &given.nodes, "Write the bound of every node"},
       {"edges", "OUT.csv", &given.edges, "Write the bound and the leverage of every measured pair"},
       {"pairs", "FILE", &given.pairs, "Pairs of nodes to bound by exact solves"},
       {"pairs_out", "OUT.csv", &given.pairs_out, "Where to write them"},
       {"report", "OUT.html", &given.report, "Write one page with pictures"}}};
  return {"bound", "The best accuracy that any unbiased method can reach on a graph",
          graph_flags(given, {protect_options(given), node_options(given), outputs}), run_bound};
}

}  // namespace syncbound::cli
