#include "analysis/matrix/least_squares.hpp"

#include "linalg/blocks/block_solver.hpp"
#include "linalg/rigid_gauge.hpp"

namespace syncbound {
namespace {

Vector6 residual_of(const MatrixGraph& graph, std::int64_t row, std::span<const Pose> poses) {
  const auto [source, target] = graph.pair(row);
  return log_of(graph.measured(row).towards(poses[source].towards(poses[target])));
}

/// In the world's axes.
Vector6 residual_of(const Pose& measured, const Pose& pose) {
  Vector6 residual;
  residual << pose.position - measured.position,
      estimators::turn_of(pose.rotation * measured.rotation.conjugate());
  return residual;
}

Matrix6 in_target_axes(const MatrixGraph& graph, std::int64_t row, std::span<const Pose> poses) {
  const Matrix6 own = matrix_of(graph.rows.information[row]);
  return graph.rows.information_is_in_world ? turned(own, poses[graph.rows.target[row]].rotation.conjugate())
                                            : own;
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
      const Vector6 residual = residual_of(graph, row, poses);
      const double term = residual.dot(in_target_axes(graph, row, frames) * residual);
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

}  // namespace

Misfit misfit_of(const MatrixGraph& graph, std::span<const Pose> poses) {
  return misfit_in(graph, poses, poses);
}

LeastSquares::LeastSquares(const Part& pattern, ExactPlan plan, const Execution& execution)
    : pattern_(pattern),
      execution_(execution),
      cholesky_(std::in_place, pattern.laplacian, std::move(plan.tree), std::move(plan.supernodes)) {}

bool LeastSquares::solve(BlockLaplacian matrix, std::span<Unknowns> pins, bool is_firm, std::span<double> b) {
  if (cholesky_) {
    cholesky_->factor(matrix, pins, {}, execution_);
    if (cholesky_->is_positive()) cholesky_->solve(b);
    return cholesky_->is_positive();
  }
  using kernels::kNarrowWidth;
  // The next step makes up for both what the springs yield and what the solve leaves.
  constexpr double kFirm = 1e4;
  constexpr double kEnergyError = 1e-6;
  const int most_iterations = BoundOptions().max_iterations;
  BlockSystem system(std::move(matrix), pins, is_firm ? kFirm : 1, pattern_.depth, execution_);
  const auto solver = system.prepare<double>(*backend_, kNarrowWidth, most_iterations, 0, {});
  const auto loads =
      DeviceArray<double>::written_by(*backend_, solver->rows() * kNarrowWidth, [&](double* values) {
        parallel_for(solver->rows() * kNarrowWidth,
                     [&](std::int64_t k) { values[k] = k % kNarrowWidth == 0 ? b[k / kNarrowWidth] : 0; });
      });
  const DeviceArray<double> x = solver->make_multivector();
  const SolveReport report = solver->solve(loads.data(), x.data(),
                                           {.energy_error = kEnergyError, .max_iterations = most_iterations});
  const Array<double> solution = x.to_host();
  parallel_for(solver->rows(), [&](std::int64_t row) { b[row] = solution[row * kNarrowWidth]; });
  return report.converged && solver->calibration.converged;
}

LeastSquares::Step LeastSquares::step_from(const MatrixGraph& graph, bool holds_anchors, Unknowns held,
                                           std::span<const Pose> poses) {
  const Axes& axes = graph.axes;
  Bracing bracing = graph.bracing_at(poses, false);
  if (holds_anchors) bracing.anchors = graph.anchors;
  const RigidGauge gauge(std::move(bracing), execution_);
  BlockLaplacian matrix(pattern_.laplacian, axes, gauge.positions());
  Array<double> pull = filled(std::ssize(poses) * axes.size(), 0.0);
  const auto add_pull = [&](std::int64_t node, const Vector6& amount) {
    for (int unknown = 0; unknown < axes.size(); ++unknown)
      pull[node * axes.size() + unknown] += amount[axes[unknown]];
  };
  std::vector<Vector6> slopes(graph.size());
  matrix.add_links(graph.rows.source, graph.rows.target, [&](std::int64_t row) {
    const estimators::Rotation& frame = poses[graph.rows.target[row]].rotation;
    const Vector6 residual = residual_of(graph, row, poses);
    const Matrix6 derivative = log_derivative(residual);
    const Matrix6 weighted = product(derivative.transpose(), in_target_axes(graph, row, poses));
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
  if (!solve(std::move(matrix), pins, held != 0 || holds_anchors, step.change)) return {{}, -1};
  step.gain = parallel_sum(std::ssize(pull), [&](std::int64_t k) { return pull[k] * step.change[k]; });
  return step;
}

bool LeastSquares::minimise(const MatrixGraph& graph, bool holds_anchors, int max_iterations,
                            std::vector<Pose>& poses) {
  // The method settles in ten steps or so. With large residuals it crawls, and further steps gain little.
  constexpr int kMostSteps = 100;
  constexpr int kMostHalvings = 30;
  const Axes& axes = graph.axes;
  if (axes.positions() > 0) {
    // The residuals are linear in the positions.
    const Step step = step_from(graph, holds_anchors, axes.of_rotation(), poses);
    if (step.gain > 0) poses = moved(poses, axes, step.change, 1);
  }
  for (int iteration = 0; iteration < std::min(max_iterations, kMostSteps); ++iteration) {
    const double cost = misfit_of(graph, poses).chi_squared;
    const Step step = step_from(graph, holds_anchors, 0, poses);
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
