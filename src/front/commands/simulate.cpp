#include "front/cli/session.hpp"
#include "front/output/summary.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::cli {
namespace {

ExitCode run_simulate(Arguments& given, Session& session) {
  const Simulation result = requests::spelled(requests::simulate_with(given, load_graph(given)), as_flag);
  return session.conclude(result.bound, output::to_json(result), output::summarize(result));
}

}  // namespace

Command simulate_command(Arguments& given) {
  return {"simulate", "Estimate rotations from simulated measurements, beside the bound",
          graph_flags(given, {protect_options(given), simulate_options(given)}), run_simulate};
}

}  // namespace syncbound::cli
