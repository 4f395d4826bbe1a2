#include "cli/commands.hpp"
#include "cli/graph_flags.hpp"
#include "cli/session.hpp"
#include "output/csv.hpp"
#include "output/summary.hpp"

namespace syncbound::cli {
namespace {

struct EmbedFlags {
  GraphFlags graph;
  MethodFlags method;
  EmbedOptions options;
  std::string out;
  std::string fiedler;

  std::vector<FlagGroup> flags() {
    return graph.flags_with({{"Embedding",
                              {{"--rank", "K", &options.rank, "Coordinates for each node (default 2)"},
                               {"--out", "OUT.csv", &out, "Write the coordinates"},
                               {"--fiedler", "OUT.csv", &fiedler, "Write the Fiedler vector"},
                               {"--eigen-tol", "T", &options.tolerance,
                                "Limit on the eigenvalues' relative error (default 0.001)"}}},
                             method.flags()});
  }
};

ExitCode run_embed(const EmbedFlags& flags, Session& session) {
  output::OutputFiles files = Session::output_files({flags.out, flags.fiedler}, flags.graph.input_paths());
  EmbedOptions options = flags.options;
  options.bound = flags.method.with_seed(session.seed());
  const Execution execution = session.execution();
  Problem problem(flags.graph.load(execution), flags.graph.model(), execution);
  const Embedding embedding = embed(problem, options);

  files.write(flags.out,
              [&](const output::Sink& sink) { output::write_coordinates(sink, embedding, problem.names()); });
  files.write(flags.fiedler,
              [&](const output::Sink& sink) { output::write_fiedler(sink, embedding, problem.names()); });
  files.commit();
  return session.conclude(embedding.bound, output::to_json(embedding), output::summarize(embedding));
}

}  // namespace

Command embed_command() {
  return command_of("embed", "Coordinates whose distances show how well pairs are related", run_embed);
}

}  // namespace syncbound::cli
