#include "analysis/matrix/least_squares.hpp"

#include "inverse/method_choice.hpp"
#include "linalg/rigid_gauge.hpp"

namespace syncbound {
namespace {

/// In the world's axes.
Vector6 residual_of(const Pose& measured, const Pose& pose) {
  Vector6 residual;
  residual << pose.position - measured.position,
      estimators::turn_of(pose.rotation * measured.rotation.conjugate());
  return residual;
}

/// `frames` give the targets' axes, and stay as they are while the poses change.
Misfit misfit_in(const MatrixGraph& graph, std::span<const Pose> poses, std::span<const Pose> frames) {
  struct Sums {
    double chi_squared = 0, worst = 0, angles = 0, distances = 0, lengths = 0;
  };
  std::vector<Sums> pieces(ceil_div(graph.size(), kMatrixGrain));
  parallel_ranges(graph.size(), kMatrixGrain, [&](std::int64_t begin, std::int64_t end) {
    Sums sums;
    for (std::int64_t row = begin; row < end; ++row) {
      const Vector6 residual = graph.residual(row, poses);
      const double term = residual.dot(graph.in_target_axes(row, frames) * residual);
      sums.chi_squared += term;
      sums.worst = std::max(sums.worst, term);
      // A singular measurement may hold anything along the directions that it does not know.
      if (graph.ranks[row] < graph.axes.size()) continue;
      sums.angles += residual.tail<3>().squaredNorm();
      sums.distances += residual.head<3>().squaredNorm();
      sums.lengths += graph.measured(row).position.squaredNorm();
    }
    pieces[begin / kMatrixGrain] = sums;
  });
  Sums all;
  for (const Sums& own : pieces) {
    all = {all.chi_squared + own.chi_squared, std::max(all.worst, own.worst), all.angles + own.angles,
           all.distances + own.distances, all.lengths + own.lengths};
  }
  for (const MatrixPrior& prior : graph.priors) {
    if (!prior.measured) continue;
    const Vector6 residual = residual_of(*prior.measured, poses[prior.node]);
    const double term = residual.dot(prior.information * residual);
    all.chi_squared += term;
    all.worst = std::max(all.worst, term);
  }
  return {all.chi_squared, all.worst, std::sqrt(all.angles / static_cast<double>(graph.size() + 1)),
          all.distances > 0 ? std::sqrt(all.distances / all.lengths) : 0};
}

std::vector<Pose> moved(std::span<const Pose> poses, const Axes& axes, std::span<const double> change,
                        double length) {
  std::vector<Pose> result(poses.size());
  parallel_for(std::ssize(poses), [&](std::int64_t node) {
    result[node] = poses[node].moved_by(length * axes.vector_of(&change[node * axes.size()]));
  });
  return result;
}

struct Step {
  Array<double> change;
  /// The drop in chi-squared that the linear model predicts. It is negative if the solver failed.
  double gain;
};

Step step_from(const MatrixGraph& graph, PinnedSolver& solver, bool holds_anchors, Unknowns held,
               std::span<const Pose> poses) {
  // The next step makes up for what an iterative solve leaves.
  constexpr double kEnergyError = 1e-6;
  const Axes& axes = graph.axes;
  Bracing bracing = graph.bracing_at(poses, false);
  if (holds_anchors) bracing.anchors = graph.anchors;
  const RigidGauge gauge(std::move(bracing), solver.execution());
  BlockLaplacian matrix(solver.pattern(), axes, gauge.positions());
  Array<double> pull = filled(std::ssize(poses) * axes.size(), 0.0);
  const auto add_pull = [&](std::int64_t node, const Vector6& amount) {
    for (int unknown = 0; unknown < axes.size(); ++unknown)
      pull[node * axes.size() + unknown] += amount[axes[unknown]];
  };
  std::vector<Vector6> slopes(graph.size());
  matrix.add_links(graph.rows.source, graph.rows.target, [&](std::int64_t row) {
    const estimators::Rotation& frame = poses[graph.rows.target[row]].rotation;
    const Vector6 residual = graph.residual(row, poses);
    const Matrix6 derivative = log_derivative(residual);
    const Matrix6 weighted = product(derivative.transpose(), graph.in_target_axes(row, poses));
    const Vector6 slope = weighted * residual;
    slopes[row] << frame * Vector3(slope.head<3>()), frame * Vector3(slope.tail<3>());
    return turned(product(weighted, derivative), frame);
  });
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    const auto [source, target] = graph.pair(row);
    Vector6& slope = slopes[row];
    add_pull(target, -slope);
    slope.tail<3>() += (poses[target].position - poses[source].position).cross(slope.head<3>());
    add_pull(source, slope);
  }
  for (const MatrixPrior& prior : graph.priors) {
    if (!prior.measured) continue;
    const Vector6 residual = residual_of(*prior.measured, poses[prior.node]);
    Vector6 reversed_turn = -residual;
    reversed_turn.head<3>().setZero();
    Matrix6 derivative = log_derivative(reversed_turn);
    derivative.topLeftCorner<3, 3>().setIdentity();
    const Matrix6 weighted = product(derivative.transpose(), prior.information);
    matrix.add_prior(prior.node, product(weighted, derivative));
    add_pull(prior.node, -weighted * residual);
  }
  std::vector<Unknowns> pins = gauge.pins();
  for (Unknowns& own : pins) own |= held;
  discard(slopes);
  Step step{pull, 0};
  if (!solver.take(std::move(matrix), std::move(pins), held != 0 || holds_anchors, kernels::kNarrowWidth) ||
      !solver.solve(step.change, kEnergyError))
    return {{}, -1};
  step.gain = parallel_sum(std::ssize(pull), [&](std::int64_t k) { return pull[k] * step.change[k]; });
  return step;
}

}  // namespace

Misfit misfit_of(const MatrixGraph& graph, std::span<const Pose> poses) {
  return misfit_in(graph, poses, poses);
}

PinnedSolver choose_solver(const Part& pattern, int unknowns, Method method, double multivectors,
                           DeviceChoice& devices, const Execution& execution) {
  // In multivectors: the set-up of an iterative solver. A factor is a third of the exact method, and double
  // precision takes twice as long as a sample's.
  constexpr double kSetUp = 2;
  const double seconds =
      2 * (kSetUp + multivectors) * block_solve_seconds(pattern.laplacian, unknowns, pattern.depth);
  std::optional<ExactPlan> plan;
  if (method == Method::exact) plan = plan_exact(pattern, execution, HUGE_VAL, unknowns);
  if (method == Method::automatic)
    plan = plan_exact_within(pattern, 3 * seconds + 0.1, execution, unknowns, pattern.laplacian.is_small());
  return plan ? PinnedSolver(pattern, std::move(*plan), execution)
              : PinnedSolver(pattern, devices.for_job(seconds), execution);
}

bool minimise_misfit(const MatrixGraph& graph, PinnedSolver& solver, bool holds_anchors, int max_iterations,
                     std::vector<Pose>& poses) {
  // The method settles in ten steps or so. With large residuals it crawls, and further steps gain little.
  constexpr int kMostSteps = 100;
  constexpr int kMostHalvings = 30;
  const Axes& axes = graph.axes;
  if (axes.positions() > 0) {
    // The residuals are linear in the positions.
    const Step step = step_from(graph, solver, holds_anchors, axes.of_rotation(), poses);
    if (step.gain > 0) poses = moved(poses, axes, step.change, 1);
  }
  for (int iteration = 0; iteration < std::min(max_iterations, kMostSteps); ++iteration) {
    const double cost = misfit_of(graph, poses).chi_squared;
    const Step step = step_from(graph, solver, holds_anchors, 0, poses);
    if (!(step.gain >= 0)) return false;
    // That is a move by a tenth of the optimum's own error, along its worst direction.
    const double mean_cost = cost / static_cast<double>((graph.size() + 1) * axes.size());
    const bool is_last = step.gain <= 1e-2 * mean_cost + 1e-12;
    int halvings = 0;
    for (; halvings < (is_last ? 1 : kMostHalvings); ++halvings) {
      std::vector<Pose> trial = moved(poses, axes, step.change, std::ldexp(1.0, -halvings));
      if (!(misfit_in(graph, trial, poses).chi_squared < cost)) continue;
      poses = std::move(trial);
      break;
    }
    if (is_last) return true;
    // Only rounding stops a descent, and then it is near the bottom unless the factor is poor.
    if (halvings == kMostHalvings) return step.gain < 1e-2;
  }
  return false;
}

}  // namespace syncbound
