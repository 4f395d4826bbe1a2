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

/// "star" or "cs" if the nodes go into the particles' own file, and else empty.
std::string particle_format(const Request& given) {
  const std::string ending = output::format_ending(given.nodes.path);
  return ending == ".star" || ending == ".cs" ? ending.substr(1) : "";
}

/// `input_format` is empty where it is not known.
void check_particle_output(const Request& given, std::string_view input_format) {
  const std::string format = particle_format(given);
  const std::string_view needed = format == "star" ? "RELION STAR" : "cryoSPARC";
  if (format.empty() ||
      (given.graphs.size() == 1 && given.graphs.front() != "-" && !output::is_stream(given.graphs.front()) &&
       (input_format.empty() || input_format == needed)))
    return;
  fail_input(
      "the output {} adds columns to the input, which must then be one regular {} file; end its name "
      "otherwise, as in .csv",
      literal(given.nodes.path), needed);
}

/// With `totals`, or else for the pairs alone.
Answer answer_bounds(Request& given, output::OutputFiles& files, bool totals) {
  prepare_bound(given);
  check_particle_output(given, "");
  const MemoryReuse pages(given.execution);
  std::vector<NodePair> pairs;
  const std::shared_ptr<Problem> problem = problem_of(given, [&](const Measurements& graph) {
    check_particle_output(given, graph.format);
    pairs = load_pairs(given, graph);
  });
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
  if (const std::string format = particle_format(given); !format.empty()) {
    files.write(given.nodes.path, [&](const output::Sink& sink) {
      sink(
          particles_with_bounds(given.graphs.front(), format, found.names, bound.nodes, execution_of(given)));
    });
  }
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
                 {{"nodes", "OUT.csv", Writes{&given.nodes, "nodes", {".star", ".cs"}},
                   "Write the bound of every node; OUT.star or OUT.cs adds it to the input's particles"},
                  {"edges", "OUT.csv", Writes{&given.edges, "edges"},
                   "Write the bound and the leverage of every measured pair"}});
  return graph_command(
      given, {"bound",
              "The best accuracy that any unbiased method can reach on a graph",
              {node_options(given), {"Output", with_report(given, outputs)}, covariance_options(given)},
              [](Request& own, output::OutputFiles& files) { return answer_bounds(own, files, true); }});
}

Command pairs_command(Request& given) {
  const auto run = [](Request& own, output::OutputFiles& files) {
    if (!has_pairs(own)) fail_input("the pairs are missing");
    return answer_bounds(own, files, false);
  };
  std::vector<Option> options = pair_options(given);
  options.push_back(covariance_options(given).options.back());
  return graph_command(given, {"pairs", "", {{"Output", options}}, run});
}

}  // namespace syncbound::requests
