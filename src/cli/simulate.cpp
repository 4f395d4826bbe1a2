#include "cli/commands.hpp"
#include "cli/graph_flags.hpp"
#include "cli/session.hpp"
#include "output/summary.hpp"

namespace syncbound::cli {
namespace {

struct SimulateFlags {
  GraphFlags graph;
  MethodFlags method;
  int trials = SimulateOptions().trials;
  std::string estimator = "mle";

  std::vector<FlagGroup> flags() {
    return graph.flags_with({{"Simulation",
                              {{"--trials", "T", &trials, "Sets of measurements to draw (default 100)"},
                               {"--estimator",
                                "E",
                                &estimator,
                                "The eigenvector method, or maximum likelihood (default)",
                                {"eig", "mle"}}}},
                             method.flags()});
  }
};

ExitCode run_simulate(const SimulateFlags& flags, Session& session) {
  const SimulateOptions options{
      flags.trials, flags.estimator == "eig" ? Estimator::eigenvector : Estimator::maximum_likelihood,
      flags.method.with_seed(session.seed())};
  const Execution execution = session.execution();
  const Simulation result = simulate(flags.graph.load(execution), flags.graph.model(), options, execution);
  return session.conclude(result.bound, output::to_json(result), output::summarize(result));
}

}  // namespace

Command simulate_command() {
  return command_of("simulate", "Estimate rotations from simulated measurements, beside the bound",
                    run_simulate);
}

}  // namespace syncbound::cli
