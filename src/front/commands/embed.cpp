#include "front/cli/session.hpp"
#include "front/output/csv.hpp"
#include "front/output/summary.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::cli {
namespace {

ExitCode run_embed(Arguments& given, Session& session) {
  output::OutputFiles files = session.output_files({given.out, given.fiedler}, input_paths(given));
  Problem problem = problem_of(given, load_graph(given));
  const Embedding embedding = requests::spelled(requests::embed_with(given, problem), as_flag);
  files.write(given.out,
              [&](const output::Sink& sink) { output::write_coordinates(sink, embedding, problem.names()); });
  files.write(given.fiedler,
              [&](const output::Sink& sink) { output::write_fiedler(sink, embedding, problem.names()); });
  files.commit();
  return session.conclude(embedding.bound, output::to_json(embedding), output::summarize(embedding));
}

}  // namespace

Command embed_command(Arguments& given) {
  const OptionGroup outputs{"Output",
                            {{"out", "OUT.csv", &given.out, "Write the coordinates"},
                             {"fiedler", "OUT.csv", &given.fiedler, "Write the Fiedler vector"}}};
  return {"embed", "Coordinates whose distances show how well pairs are related",
          graph_flags(given, {protect_options(given), embed_options(given), outputs}), run_embed};
}

}  // namespace syncbound::cli
