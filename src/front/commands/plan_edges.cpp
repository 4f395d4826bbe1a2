#include <algorithm>

#include "base/fail.hpp"
#include "front/commands/commands.hpp"
#include "front/output/summary.hpp"
#include "front/requests/graph_output.hpp"
#include "front/requests/input_tables.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::requests {
namespace {

ReadOptions candidate_options(const Request& given) {
  return further_reading(given, given.candidate_columns);
}

/// A plan needs no rotations, but those of files that have valid ones show whether any measurement is false.
template <class Read>
void add_rotations(Measurements& graph, std::span<const std::string> paths, ReadOptions options,
                   const Read& read) {
  if (paths.empty() || !graph.rotations.empty() || options.model == ModelKind::common_lines || options.knn ||
      options.radius || !are_regular_files(paths))
    return;
  try {
    options.rotations = true;
    Measurements full = read(options);
    if (full.source == graph.source && full.target == graph.target)
      graph.rotations = std::move(full.rotations);
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::input) throw;
  }
}

Measurements load_candidates(const Request& given, Measurements& graph) {
  if (given.table("candidates") != nullptr) return measurements_in(given, "candidates", graph.node_count);
  ReadOptions options = reading_of(given);
  if (!given.candidates.empty()) {
    if (!options.columns.empty() && given.candidate_columns.empty() && !options.knn && !options.radius)
      graph.warnings.emplace_back(
          "`columns` is for the graph alone; name those of the candidates with `candidate_columns`");
    const auto read = [&](ReadOptions reading) {
      // Candidates need no measured poses, which the reader of a model asks for.
      const ModelKind whole = options.model == ModelKind::common_lines ? ModelKind::isotropic : options.model;
      for (const ModelKind kind : {whole, ModelKind::anisotropic}) {
        reading.model = kind;
        try {
          return read_candidates(given.candidates, graph, reading, execution_of(given));
        } catch (const Error& error) {
          if (kind != ModelKind::pose || error.kind() != Error::Kind::input ||
              !are_regular_files({&given.candidates, 1}))
            throw;
        }
      }
      return Measurements();
    };
    Measurements candidates = read_with_any_noise({given.candidates}, candidate_options(given), read);
    apply(given, candidates);
    add_rotations(candidates, std::span(&given.candidates, graph.rotations.empty() ? 0 : 1),
                  candidate_options(given), read);
    return candidates;
  }
  options.knn = given.candidate_knn;
  options.radius = given.candidate_radius;
  Measurements linked = read_files(given.graphs, options, execution_of(given));
  // The rest has been said of the graph.
  return {.source = std::move(linked.source),
          .target = std::move(linked.target),
          .length = std::move(linked.length)};
}

/// Throws unless the request is for one plan. It reads nothing.
void check_edge_request(const Request& given) {
  if (given.add ? given.keep.has_value() : !given.keep && !has_target(given))
    fail_input("give one of `add` and `keep`, or a target");
  const bool links = given.candidate_knn || given.candidate_radius;
  const auto sources =
      std::ranges::count(std::array{given.table("candidates") != nullptr || !given.candidates.empty(),
                                    given.candidate_knn.has_value(), given.candidate_radius.has_value()},
                         true);
  if (given.add ? sources != 1 : sources > 1)
    fail_input("`add` needs one of `candidates`, `candidate_knn` and `candidate_radius`");
  if (given.keep && sources > 0)
    fail_input("`keep` chooses among the graph's own pairs, and takes no candidates");
  if (!given.candidate_columns.empty() && given.candidates.empty())
    fail_input("`candidate_columns` needs a file of `candidates`");
  if (links && !given.reading.knn && !given.reading.radius)
    fail_input(
        "`candidate_knn` and `candidate_radius` need a file of positions, linked by `knn` or `radius`");
  if (links && std::ranges::count(given.graphs, "-") > 0)
    fail_input("the positions are read twice, so they cannot be standard input; name a file");
}

EdgePlan edge_plan(Request& given) {
  check_edge_request(given);
  Measurements graph = load_graph(given);
  const EdgePlanOptions options{given.bound, report_options(given),
                                given.candidate_knn || given.candidate_radius, goal_of(given)};
  check_graph_output(given.out.path, graph, given.graphs);
  add_rotations(graph, given.graphs, reading_of(given), [&](const ReadOptions& reading) {
    return read_files(given.graphs, reading, execution_of(given));
  });
  if (!given.add && given.table("candidates") == nullptr && given.candidates.empty() &&
      !options.new_pairs_only)
    return plan_kept_edges(std::move(graph), {}, given.keep.value_or(0), model_of(given), options,
                           execution_of(given));
  Measurements candidates = load_candidates(given, graph);
  return plan_added_edges(std::move(graph), std::move(candidates), given.add.value_or(0), model_of(given),
                          options, execution_of(given));
}

Answer run_edges(Request& given, output::OutputFiles& files) {
  EdgePlan planned = edge_plan(given);
  const std::vector<std::string>& paths = given.graphs;
  files.write(given.out.path, [&](const output::Sink& sink) {
    write_graph(sink, given.out.path, planned.graph, planned.bound, [&] {
      if (paths.empty()) return false;
      const PlanFiles inputs{paths.front(),
                             reading_of(given),
                             given.candidates,
                             {paths.begin() + 1, paths.end()},
                             candidate_options(given)};
      return rewrite_graph(planned, inputs, sink);
    });
  });
  Answer found{.names = planned.graph.names, .html = std::move(planned.html)};
  const EdgePlan& plan = found.own(std::move(planned), given);
  found.tables["edges"] = output::table_of(plan.edges);
  if (given.out.in_memory) found.tables["graph"] = output::table_of(plan.graph);
  found.json = output::to_json(plan);
  // Millions of pairs take much memory as JSON.
  if (given.form == Form::json) found.json["edges"] = output::to_json(plan.edges, found.names);
  found.summary = output::summarize(plan);
  return found;
}

}  // namespace

Command plan_edges_command(Request& given) {
  const Option out{"out", "FILE", Writes{&given.out, "", {".g2o"}},
                   "Write the resulting graph, in the input's format if that can hold it"};
  return graph_command(given, {"edges",
                               "Which measurements to add, or which to keep",
                               {edge_options(given),
                                target_options(given),
                                objective_options(given),
                                {"Output", with_report(given, {out})}},
                               run_edges});
}

}  // namespace syncbound::requests
