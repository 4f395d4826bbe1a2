#include "front/commands/commands.hpp"
#include "front/output/summary.hpp"
#include "front/requests/kept_problem.hpp"

namespace syncbound::requests {
namespace {

Answer run_embed(Request& given, output::OutputFiles& /*files*/) {
  given.embed.bound = given.bound;
  const std::shared_ptr<Problem> problem = problem_of(given);
  Answer found{.names = problem->names()};
  const Embedding& embedding = found.own(embed(*problem, given.embed), given);
  found.tables = {{"coordinates", output::coordinate_table(embedding)},
                  {"fiedler", output::fiedler_table(embedding)}};
  found.json = output::to_json(embedding);
  found.summary = output::summarize(embedding);
  return found;
}

}  // namespace

Command embed_command(Request& given) {
  const OptionGroup outputs{
      "Output",
      {{"out", "OUT.csv", Writes{&given.out, "coordinates"}, "Write the coordinates"},
       {"fiedler", "OUT.csv", Writes{&given.fiedler, "fiedler"}, "Write the Fiedler vector"}}};
  return graph_command(given, {"embed",
                               "Coordinates whose distances show how well pairs are related",
                               {embed_options(given), outputs},
                               run_embed});
}

}  // namespace syncbound::requests
