#include "base/fail.hpp"
#include "front/commands/commands.hpp"
#include "front/output/csv.hpp"
#include "front/output/summary.hpp"

namespace syncbound::requests {
namespace {

Answer run_generate(Request& given, output::OutputFiles& files) {
  if (given.node_count && given.scale) fail_input("`node_count` and `scale` both set the size; give one");
  if (given.form == Form::json && !given.out.wanted())
    fail_input("{} needs {}, since the graph would go to standard output too", given.spell("json", ""),
               given.spell("out", ""));
  Answer found;
  const GenerateOptions options{given.node_count, given.scale.value_or(1), given.bound.seed};
  const Measurements& graph = found.own(generate_graph(given.family, options, execution_of(given)), given);
  const auto produce = [&graph, comment = provenance(given)](const output::Sink& sink) {
    output::write_edge_list(sink, graph, comment);
  };
  files.write(given.out.path, produce);
  if (!given.out.wanted()) found.listing = produce;
  found.tables["graph"] = output::table_of(graph);
  const std::int64_t edges = std::ssize(graph.source);
  found.json = {
      {"schema", output::kSchema}, {"family", given.family}, {"nodes", graph.node_count}, {"edges", edges}};
  found.summary = output::labelled(
      "Wrote", fmt::format("{} and {}", counted(graph.node_count, "node"), counted(edges, "edge")));
  return found;
}

}  // namespace

Command generate_command(Request& given) {
  const OptionGroup graph{
      "Graph",
      {{"FAMILY",
        "NAME",
        &given.family,
        "sensor-2d, sensor-3d, cryo-knn, cryo-dense, expander, power-law, path, cycle, "
        "star, complete, barbell, grid, torus or hypercube",
        {},
        {},
        true},
       {"out", "FILE", Writes{&given.out}, "Where to write it, if not to standard output"}}};
  return {"generate",
          "Write a seeded example graph as an edge list",
          {graph, generate_options(given)},
          run_generate};
}

}  // namespace syncbound::requests
