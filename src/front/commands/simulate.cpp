#include "front/commands/commands.hpp"
#include "front/output/summary.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::requests {
namespace {

Answer run_simulate(Request& given, output::OutputFiles& /*files*/) {
  given.simulate.bound = given.bound;
  Answer found;
  const Simulation& result =
      found.own(simulate(load_graph(given), model_of(given), given.simulate, execution_of(given)), given);
  found.json = output::to_json(result);
  found.summary = output::summarize(result);
  return found;
}

}  // namespace

Command simulate_command(Request& given) {
  return graph_command(given, {"simulate",
                               "Estimate rotations from simulated measurements, beside the bound",
                               {simulate_options(given)},
                               run_simulate});
}

}  // namespace syncbound::requests
