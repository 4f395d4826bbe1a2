#include "cli/commands.hpp"
#include "cli/graph_flags.hpp"
#include "cli/session.hpp"
#include "output/csv.hpp"
#include "output/summary.hpp"
#include "support/fail.hpp"

namespace syncbound::cli {
namespace {

struct BoundFlags {
  GraphFlags graph;
  MethodFlags method;
  std::string nodes;
  std::string edges;
  std::string pairs;
  std::string pairs_out;
  std::string report;

  std::vector<FlagGroup> flags() {
    return graph.flags_with(
        {method.flags(),
         {"Output",
          {{"--nodes", "OUT.csv", &nodes, "Write the bound of every node"},
           {"--edges", "OUT.csv", &edges, "Write the bound and the leverage of every measured pair"},
           {"--node-tol", "T", &method.options.node_tolerance, "Their RMS relative half-width (default 0.1)"},
           {"--pairs", "FILE", &pairs, "Pairs of nodes to bound by exact solves"},
           {"--pairs-out", "OUT.csv", &pairs_out, "Where to write them"},
           {"--report", "OUT.html", &report, "Write one page with pictures"}}}});
  }
};

ExitCode run_bound(const BoundFlags& flags, Session& session) {
  if (flags.pairs.empty() != flags.pairs_out.empty())
    fail_input("--pairs and --pairs-out go together; give both");
  std::vector<std::string> inputs = flags.graph.input_paths();
  inputs.push_back(flags.pairs);
  output::OutputFiles files =
      Session::output_files({flags.nodes, flags.edges, flags.pairs_out, flags.report}, inputs);
  BoundOptions options = flags.method.with_seed(session.seed());
  options.nodes = !flags.nodes.empty();
  options.edges = !flags.edges.empty();
  options.worst_nodes = session.wants_json() ? 0 : 5;

  const Execution execution = session.execution();
  Measurements graph = flags.graph.load(execution);
  const std::vector<NodePair> pairs =
      flags.pairs.empty() ? std::vector<NodePair>() : read_pairs(flags.pairs, graph);
  Problem problem(std::move(graph), flags.graph.model(), execution);
  const std::string title = flags.graph.path == "-" ? "" : std::filesystem::path(flags.graph.path).filename();
  Report result = flags.report.empty() ? Report{problem.bound(options)}
                                       : report(problem, {title, session.provenance(), options});
  Bound& bound = result.bound;
  const PairBounds pair_bounds = problem.pairs(pairs, options);
  note_stalled_pairs(pair_bounds, bound);
  if (!Session::gather()) return ExitCode::success;

  const NodeNames& names = problem.names();
  files.write(flags.nodes, [&](const output::Sink& sink) { output::write_nodes(sink, bound.nodes, names); });
  files.write(flags.edges, [&](const output::Sink& sink) { output::write_edges(sink, bound.edges, names); });
  files.write(flags.pairs_out,
              [&](const output::Sink& sink) { output::write_pairs(sink, pair_bounds.pairs, names); });
  files.write(flags.report, [&](const output::Sink& sink) { sink(result.html); });
  files.commit();
  return session.conclude(bound, output::to_json(bound), output::summarize(bound, names));
}

}  // namespace

Command bound_command() {
  return command_of("bound", "The best accuracy that any unbiased method can reach on a graph", run_bound);
}

}  // namespace syncbound::cli
