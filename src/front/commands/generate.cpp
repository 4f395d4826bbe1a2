#include "base/fail.hpp"
#include "front/cli/session.hpp"
#include "front/output/csv.hpp"
#include "front/output/summary.hpp"

namespace syncbound::cli {
namespace {

ExitCode run_generate(Arguments& given, Session& session) {
  if (given.node_count && given.scale) fail_input("--node-count and --scale both set the size; give one");
  if (given.json && given.out.empty())
    fail_input("--json needs --out, since the graph would go to standard output too");
  output::OutputFiles files = session.output_files({given.out}, {});
  const Measurements graph = requests::generate_with(given, given.family);
  const auto produce = [&](const output::Sink& sink) {
    output::write_edge_list(sink, graph, session.provenance());
  };
  if (given.out.empty()) {
    produce(write_to_standard_output);
    return ExitCode::success;
  }
  files.write(given.out, produce);
  files.commit();
  const std::int64_t edges = std::ssize(graph.source);
  session.print(
      {{"schema", output::kSchema}, {"family", given.family}, {"nodes", graph.node_count}, {"edges", edges}},
      output::labelled("Wrote",
                       fmt::format("{} and {}", counted(graph.node_count, "node"), counted(edges, "edge"))));
  return ExitCode::success;
}

}  // namespace

Command generate_command(Arguments& given) {
  const OptionGroup graph{"Graph",
                          {{"FAMILY",
                            "NAME",
                            &given.family,
                            "sensor-2d, sensor-3d, cryo-knn, cryo-dense, expander, power-law, path, cycle, "
                            "star, complete, barbell, grid, torus or hypercube",
                            {},
                            {},
                            true},
                           {"out", "FILE", &given.out, "Where to write it, if not to standard output"}}};
  return {"generate",
          "Write a seeded example graph as an edge list",
          {graph, generate_options(given)},
          run_generate};
}

}  // namespace syncbound::cli
