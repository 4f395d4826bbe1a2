#include "syncbound/generate.hpp"

#include <cstdio>

#include "cli/commands.hpp"
#include "cli/session.hpp"
#include "output/csv.hpp"
#include "output/summary.hpp"
#include "support/fail.hpp"

namespace syncbound::cli {
namespace {

struct GenerateFlags {
  std::string family;
  std::optional<int> nodes;
  std::optional<double> scale;
  std::string out;
};

ExitCode run(const GenerateFlags& flags, Session& session) {
  if (flags.nodes && flags.scale) fail_input("--node-count and --scale both set the size; give one");
  if (session.wants_json() && flags.out.empty())
    fail_input("--json needs --out, since the graph would go to standard output too");
  output::OutputFiles files = Session::output_files({flags.out}, {});
  const Measurements graph = generate_graph(
      flags.family, {flags.nodes, flags.scale.value_or(1), session.seed()}, session.execution());
  const auto produce = [&](const output::Sink& sink) {
    output::write_edge_list(sink, graph, session.provenance());
  };
  if (flags.out.empty()) {
    produce(write_to_standard_output);
    return ExitCode::success;
  }
  files.write(flags.out, produce);
  files.commit();
  const std::int64_t edges = std::ssize(graph.source);
  session.print(
      {{"schema", output::kSchema}, {"family", flags.family}, {"nodes", graph.node_count}, {"edges", edges}},
      output::labelled("Wrote",
                       fmt::format("{} and {}", counted(graph.node_count, "node"), counted(edges, "edge"))));
  return ExitCode::success;
}

}  // namespace

Command generate_command() {
  const auto flags = std::make_shared<GenerateFlags>();
  return {"generate",
          "Write a seeded example graph as an edge list",
          {{"Graph",
            {{"FAMILY",
              "NAME",
              &flags->family,
              "sensor-2d, sensor-3d, cryo-knn, cryo-dense, expander, power-law, path, cycle, star, complete, "
              "barbell, grid, torus or hypercube",
              {},
              true},
             {"--node-count", "N", &flags->nodes, "About how many nodes"},
             {"--scale", "S", &flags->scale, "The same, as a multiple of the family's standard size"},
             {"--out", "FILE", &flags->out, "Where to write it (default: standard output)"}}}},
          [flags](Session& session) { return run(*flags, session); }};
}

}  // namespace syncbound::cli
