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

  std::vector<FlagGroup> flags() {
    std::vector<FlagGroup> groups = graph.flags();
    groups.push_back(method.flags());
    groups.push_back(
        {"Output",
         {{"--nodes", "OUT.csv", &nodes, "Write the bound of every node"},
          {"--edges", "OUT.csv", &edges, "Write the bound and the leverage of every measured pair"},
          {"--node-tol", "T", &method.options.node_tolerance, "Their RMS relative half-width (default 0.1)"},
          {"--pairs", "FILE", &pairs, "Pairs of nodes to bound by exact solves"},
          {"--pairs-out", "OUT.csv", &pairs_out, "Where to write them"}}});
    return groups;
  }
};

ExitCode run(const BoundFlags& flags, Session& session) {
  if (flags.pairs.empty() != flags.pairs_out.empty())
    fail_input("--pairs and --pairs-out go together; give both");
  std::vector<std::string> inputs = flags.graph.input_paths();
  inputs.push_back(flags.pairs);
  output::OutputFiles files({flags.nodes, flags.edges, flags.pairs_out}, inputs);
  BoundOptions options = flags.method.with_seed(session.seed());
  options.nodes = !flags.nodes.empty();
  options.edges = !flags.edges.empty();
  options.worst_nodes = session.wants_json() ? 0 : 5;

  const Execution execution = session.execution();
  Measurements graph = flags.graph.load(execution);
  const std::vector<NodePair> pairs =
      flags.pairs.empty() ? std::vector<NodePair>() : read_pairs(flags.pairs, graph);
  Problem problem(std::move(graph), flags.graph.model(), execution);
  Bound bound = problem.bound(options);
  const PairBounds pair_bounds = problem.pairs(pairs, options);
  if (!pair_bounds.converged) {
    bound.converged = false;
    bound.warnings.emplace_back(
        "the solves for the pairs stalled, and their half_width column says how far they got; try --method "
        "exact");
  }

  const NodeNames& names = problem.names();
  files.write(flags.nodes, [&](const output::Sink& sink) { output::write_nodes(sink, bound.nodes, names); });
  files.write(flags.edges, [&](const output::Sink& sink) { output::write_edges(sink, bound.edges, names); });
  files.write(flags.pairs_out,
              [&](const output::Sink& sink) { output::write_pairs(sink, pair_bounds.pairs, names); });
  files.commit();
  session.warn(bound.warnings);
  session.print(output::to_json(bound), output::summarize(bound, names));
  return bound.converged ? ExitCode::success : ExitCode::inaccurate;
}

}  // namespace

Command bound_command() {
  const auto flags = std::make_shared<BoundFlags>();
  return {"bound", "The best accuracy that any unbiased method can reach on a graph", flags->flags(),
          [flags](Session& session) { return run(*flags, session); }};
}

}  // namespace syncbound::cli
