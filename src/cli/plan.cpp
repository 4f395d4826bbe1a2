#include "cli/commands.hpp"
#include "cli/graph_flags.hpp"
#include "cli/session.hpp"
#include "output/summary.hpp"
#include "support/fail.hpp"

namespace syncbound::cli {
namespace {

struct InlierFlags {
  GraphFlags graph;
  MethodFlags method;
  double target_mse = 0;
  std::optional<int> node_count;
  std::optional<double> density;

  std::vector<FlagGroup> flags() {
    return graph.flags_with(
        {{"Plan",
          {{"--target-mse",
            "M",
            &target_mse,
            "The bound to reach; an RMS angle of a radians is 2 a^2",
            {},
            true},
           {"--node-count", "N", &node_count, "In place of a graph: the nodes of a random one"},
           {"--density", "Q", &density, "The share of its pairs that are measured (default 1)"}}},
         method.flags()},
        false);
  }
};

ExitCode run_inliers(const InlierFlags& flags, Session& session) {
  const bool has_graph = !flags.graph.path.empty();
  if (has_graph && (flags.node_count || flags.density))
    fail_input("--node-count and --density describe a design in place of a graph; give one or the other");
  if (!has_graph && !flags.node_count)
    fail_input("the design is missing; give a graph, or --node-count and --density");
  const Execution execution = session.execution();
  const InlierPlan plan =
      has_graph ? plan_inliers(flags.graph.load(execution), flags.graph.model(), flags.target_mse,
                               flags.method.with_seed(session.seed()), execution)
                : plan_inliers(flags.graph.random_design(*flags.node_count, flags.density.value_or(1)),
                               flags.target_mse);
  return session.conclude(plan, output::to_json(plan), output::summarize(plan));
}

struct AnchorFlags {
  GraphFlags graph;
  MethodFlags method;
  int count = 1;

  std::vector<FlagGroup> flags() {
    return graph.flags_with(
        {{"Plan", {{"--count", "K", &count, "How many anchors to add (default 1)"}}}, method.flags()});
  }
};

ExitCode run_anchors(const AnchorFlags& flags, Session& session) {
  const Execution execution = session.execution();
  Problem problem(flags.graph.load(execution), flags.graph.model(), execution);
  const AnchorPlan plan = plan_anchors(problem, flags.count, flags.method.with_seed(session.seed()));
  return session.conclude(plan, output::to_json(plan, problem.names()),
                          output::summarize(plan, problem.names()));
}

}  // namespace

Command plan_command() {
  return {.name = "plan",
          .help = "Design a better graph",
          .subcommands = {command_of("inliers", "How many outliers a design can bear", run_inliers),
                          command_of("anchors", "Where more anchors lower the bound most", run_anchors)}};
}

}  // namespace syncbound::cli
