#include "base/fail.hpp"
#include "front/commands/commands.hpp"
#include "front/output/summary.hpp"
#include "front/requests/inputs.hpp"
#include "front/requests/kept_problem.hpp"

namespace syncbound::requests {
namespace {

InlierPlan inlier_plan(Request& given) {
  if (!has_target(given)) fail_input("the target is missing; `target_mse` or `target_deg` is required");
  const double target = goal_of(given).target_mse.value_or(0);
  if (given.has_graph()) {
    if (given.node_count || given.density)
      fail_input("`node_count` and `density` describe a design in place of a graph; give one or the other");
    return plan_inliers(load_graph(given), model_of(given), target, given.bound, execution_of(given));
  }
  if (!given.anchor_names.empty() || !given.anchors.empty() || !given.soft_anchors.empty() ||
      !given.tables.empty())
    fail_input("anchors need a graph; give one in place of `node_count`");
  if (!given.node_count) fail_input("the design is missing; give a graph, or `node_count` and `density`");
  if (given.model.node_sigma_deg > 0 || given.model.sigma_slope || !given.protect.empty())
    fail_input(
        "`node_sigma_deg`, `sigma_slope` and `protect` need a graph; give one in place of `node_count`");
  return plan_inliers({*given.node_count, given.density.value_or(1), given.dim.value_or(3), noise_of(given)},
                      target);
}

Answer run_inliers(Request& given, output::OutputFiles& /*files*/) {
  Answer found;
  const InlierPlan& plan = found.own(inlier_plan(given), given);
  found.json = output::to_json(plan);
  found.summary = output::summarize(plan);
  return found;
}

Answer run_anchors(Request& given, output::OutputFiles& /*files*/) {
  const std::shared_ptr<Problem> problem = problem_of(given);
  Answer found{.names = problem->names()};
  const AnchorPlan& plan = found.own(
      plan_anchors(*problem, given.count.value_or(has_target(given) ? 0 : 1), given.bound, goal_of(given)),
      given);
  found.tables["anchors"] = output::table_of(plan.steps);
  found.json = output::to_json(plan, found.names);
  found.summary = output::summarize(plan, found.names);
  return found;
}

}  // namespace

Command plan_anchors_command(Request& given) {
  return graph_command(given, {"anchors",
                               "Where more anchors lower the bound most",
                               {anchor_options(given), target_options(given), objective_options(given)},
                               run_anchors});
}

Command plan_command(Request& given) {
  const Command inliers{"inliers",
                        "How many outliers a design can bear",
                        {target_options(given), inlier_options(given)},
                        run_inliers};
  return {.name = "plan",
          .help = "Design a better graph",
          .subcommands = {graph_command(given, inliers, false), plan_anchors_command(given),
                          plan_edges_command(given)}};
}

}  // namespace syncbound::requests
