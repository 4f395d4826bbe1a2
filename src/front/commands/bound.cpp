#include "base/fail.hpp"
#include "front/commands/commands.hpp"
#include "front/output/summary.hpp"
#include "front/requests/inputs.hpp"
#include "front/requests/kept_problem.hpp"

namespace syncbound::requests {
namespace {

bool has_pairs(const Request& given) { return !given.pairs.empty() || given.table("pairs") != nullptr; }

struct BoundWithPairs : Report {
  PairBounds pairs = {};
};

/// With `totals`, or else for the pairs alone.
Answer answer_bounds(Request& given, bool totals) {
  prepare_bound(given);
  const MemoryReuse pages(given.execution);
  std::vector<NodePair> pairs;
  const std::shared_ptr<Problem> problem =
      problem_of(given, [&](const Measurements& graph) { pairs = load_pairs(given, graph); });
  BoundWithPairs whole;
  if (const std::optional<ReportOptions> page = report_options(given)) {
    whole = {report(*problem, *page)};
  } else if (totals) {
    whole.bound = problem->bound(given.bound);
  }
  if (has_pairs(given)) whole.pairs = problem->pairs(pairs, given.bound);
  note_stalled_pairs(whole.pairs, "`method = exact`", whole.bound);

  Answer found{.names = problem->names(), .html = std::move(whole.html)};
  const BoundWithPairs& result = found.own(std::move(whole), given);
  const Bound& bound = result.bound;
  if (given.nodes.wanted()) found.tables["nodes"] = output::node_table(bound);
  if (given.covariances.wanted()) found.tables["covariances"] = output::covariance_table(bound);
  if (given.edges.wanted()) found.tables["edges"] = output::edge_table(bound);
  if (has_pairs(given)) found.tables["pairs"] = output::pair_table(result.pairs);
  found.json = {{"schema", output::kSchema}, {"converged", bound.converged}, {"warnings", bound.warnings}};
  if (!totals) return found;
  found.json = output::to_json(bound);
  found.summary = output::summarize(bound, found.names);
  return found;
}

std::vector<Option> pair_options(Request& given) {
  return {{"pairs", "FILE", &given.pairs, "Pairs of nodes to bound by exact solves"},
          {"pairs_out", "OUT.csv", Writes{&given.pairs_out, "pairs"}, "Where to write them"}};
}

}  // namespace

void prepare_bound(Request& given) {
  if (has_pairs(given) ? given.form != Form::memory && !given.pairs_out.wanted() : given.pairs_out.wanted())
    fail_input("{} and {} go together; give both", given.spell("pairs", ""), given.spell("pairs_out", ""));
  given.bound.nodes = given.nodes.wanted();
  given.bound.edges = given.edges.wanted();
  given.bound.covariances = given.covariances.wanted();
  given.bound.worst_nodes = given.form == Form::summary ? 5 : 0;
}

void note_stalled_pairs(const PairBounds& pairs, std::string_view remedy, Bound& bound) {
  if (pairs.converged) return;
  bound.converged = false;
  bound.warnings.push_back(fmt::format(
      "the solves for the pairs stalled, and their half_width column says how far they got; try {}", remedy));
}

Command bound_command(Request& given) {
  std::vector<Option> outputs = pair_options(given);
  outputs.insert(outputs.begin(),
                 {{"nodes", "OUT.csv", Writes{&given.nodes, "nodes"}, "Write the bound of every node"},
                  {"edges", "OUT.csv", Writes{&given.edges, "edges"},
                   "Write the bound and the leverage of every measured pair"}});
  return graph_command(
      given, {"bound",
              "The best accuracy that any unbiased method can reach on a graph",
              {node_options(given), {"Output", with_report(given, outputs)}, covariance_options(given)},
              [](Request& own, output::OutputFiles&) { return answer_bounds(own, true); }});
}

Command pairs_command(Request& given) {
  const auto run = [](Request& own, output::OutputFiles&) {
    if (!has_pairs(own)) fail_input("the pairs are missing");
    return answer_bounds(own, false);
  };
  std::vector<Option> options = pair_options(given);
  options.push_back(covariance_options(given).options.back());
  return graph_command(given, {"pairs", "", {{"Output", options}}, run});
}

}  // namespace syncbound::requests
