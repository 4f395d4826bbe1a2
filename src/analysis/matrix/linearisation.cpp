#include "analysis/matrix/linearisation.hpp"

#include "analysis/matrix/first_poses.hpp"
#include "analysis/matrix/least_squares.hpp"

namespace syncbound {
namespace {

/// How many numbers were measured.
double measured_count(const MatrixGraph& graph) {
  double count = std::accumulate(graph.ranks.begin(), graph.ranks.end(), 0.0);
  for (const MatrixPrior& prior : graph.priors) {
    if (prior.measured) count += static_cast<double>((prior.information.diagonal().array() > 0).count());
  }
  return count;
}

/// As the true poses would. Information that is only a placeholder allows anything, so the residuals must
/// also be small beside what was measured.
bool agrees(const Misfit& misfit, const MatrixGraph& graph) {
  constexpr double kTenSigmas = 100;
  constexpr double kNotSmall = 0.3;
  return misfit.chi_squared <= 2 * measured_count(graph) + kTenSigmas && misfit.worst <= kTenSigmas &&
         misfit.angle < kNotSmall && misfit.relative_distance < kNotSmall;
}

/// Nothing unless every node that is linked has a vertex.
std::vector<Pose> poses_of_vertices(const MatrixModel& model, BoundAt wanted) {
  std::vector<Pose> poses(model.vertices.size());
  for (Node node = 0; node < std::ssize(poses); ++node) {
    poses[node] = model.vertices[node].value_or(Pose());
    if (model.vertices[node] || model.pattern.laplacian.length(node) == 0) continue;
    if (wanted != BoundAt::vertices) return {};
    fail_input("`at = vertices` needs a pose for every node, and {} has none; use `at = optimum`",
               quote(model.scalar.names.name(node)));
  }
  return poses;
}

void judge_optimum(MatrixModel& model, const Linearisation& found) {
  const GraphCounts& counts = model.scalar.network.counts;
  const double freedom = measured_count(model.graph) -
                         model.graph.axes.size() * static_cast<double>(counts.nodes - counts.components);
  const double chi_squared = found.chi_squared.value_or(0);
  constexpr double kChance = 30;
  const double factor = std::sqrt(chi_squared / std::max(freedom, 1.0));
  // Below this, the measurements were computed from one map, as they are for a plan.
  constexpr double kNoNoise = 1e-3;
  if (chi_squared > 4 * std::max(freedom, 0.0) + kChance) {
    model.scalar.warnings.push_back(fmt::format(
        "the residuals at the optimum are {:.3g} times what the noise explains, so the bound is too low, or "
        "some measurements are false and bend the map; the command fit finds those",
        factor));
  } else if (freedom > kChance && factor > kNoNoise && factor < 0.1) {
    model.scalar.warnings.push_back(fmt::format(
        "the residuals at the optimum are only {:.2g} times what the noise explains, so the bound may be far "
        "too high; give the true noise with `sigma_deg`, and for poses with `sigma_position` too",
        factor));
  }
  if (!found.converged) {
    model.scalar.warnings.emplace_back(
        "the search for the least-squares optimum did not settle, so the bound is taken where it stopped; "
        "remove false measurements, or solve for the poses elsewhere and use `at = vertices`");
  }
}

}  // namespace

Linearisation linearise(MatrixModel& model, BoundAt wanted, MatrixPlanner& planner, DeviceChoice& devices,
                        const Execution& execution) {
  const MatrixGraph& graph = model.graph;
  // In the plane, a rotation alone has the same axis everywhere.
  if (graph.rows.rotations.empty() || graph.axes.size() == 1)
    return {std::vector<Pose>(model.vertices.size())};
  std::vector<std::string>& notes = model.scalar.notes;
  std::vector<Pose> given = poses_of_vertices(model, wanted);
  const Misfit misfit = given.empty() ? Misfit{HUGE_VAL} : misfit_of(graph, given);
  const bool do_agree = agrees(misfit, graph);
  if (wanted == BoundAt::vertices || (wanted == BoundAt::automatic && do_agree)) {
    notes.push_back(
        fmt::format("the bound is taken at the vertices, where chi-squared is {:.6g}", misfit.chi_squared));
    if (!do_agree) {
      model.scalar.warnings.emplace_back(
          "the vertices do not agree with the measurements, so the bound is that of another map; "
          "`at = optimum` solves for the poses");
    }
    return {std::move(given), BoundAt::vertices, misfit.chi_squared};
  }

  Linearisation found{do_agree ? given : first_poses(graph, model.vertices, execution), BoundAt::optimum};
  // A step by conjugate gradients costs about three multivectors, and a factor is a third of the exact
  // method.
  const double seconds = 9 * planner.solve_seconds();
  const ExactPlan* const plan = planner.plan_if_faster(seconds);
  PinnedSolver solver = plan != nullptr ? PinnedSolver(model.pattern, *plan, execution)
                                        : PinnedSolver(model.pattern, devices.for_job(seconds), execution);
  found.converged = minimise_misfit(graph, solver, false, BoundOptions().max_iterations, found.poses);
  if (misfit.chi_squared < misfit_of(graph, found.poses).chi_squared) {
    found.poses = given;
    found.converged = minimise_misfit(graph, solver, false, BoundOptions().max_iterations, found.poses);
  }
  put_into_world(graph, model.vertices, false, found.poses);
  found.chi_squared = misfit_of(graph, found.poses).chi_squared;
  std::string note = fmt::format(
      "the bound is taken at the least-squares optimum, where chi-squared is {:.6g}", *found.chi_squared);
  if (wanted == BoundAt::automatic)
    note += given.empty() ? ", since not every node has a vertex"
                          : ", since the vertices do not agree with the measurements";
  notes.push_back(note);
  if (!graph.everywhere.isZero(0) && graph.axes.dim() == 3 && !model.vertices.front())
    model.scalar.warnings.emplace_back(
        "no vertex says which way is up, so the first node's z is taken for the world's");
  judge_optimum(model, found);
  return found;
}

}  // namespace syncbound
