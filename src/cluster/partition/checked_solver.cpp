#include "cluster/partition/checked_solver.hpp"

#include "base/resources.hpp"
#include "cluster/graph/placement.hpp"
#include "cluster/mpi/limits.hpp"

namespace syncbound::partition {
namespace {

using petsc::Preconditioner;
using Step = petsc::Solver::Step;

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

/// Grounds each component at its node of greatest degree. For a right-hand side that adds up to zero, that
/// only shifts the solution, and the matrix is no longer singular.
void add_pins(const SpreadPart& part, Array<double>& ground) {
  const Groups& components = *part.components;
  const auto best = [&](Combine how, double worst, const auto& value) {
    Array<double> values(components.slots(), worst);
    for (Node row = 0; row < part.rows(); ++row) {
      double& slot = values[part.slots[row]];
      slot = how == Combine::least ? std::min(slot, value(row)) : std::max(slot, value(row));
    }
    return components.to_slots(components.to_owners(values, how));
  };
  const Array<double> degrees = best(Combine::greatest, 0, [&](Node row) { return part.degrees[row]; });
  const Array<double> nodes = best(Combine::least, HUGE_VAL, [&](Node row) {
    return part.degrees[row] == degrees[part.slots[row]] ? part.nodes[row] : HUGE_VAL;
  });
  for (Node row = 0; row < part.rows(); ++row) {
    if (part.nodes[row] == nodes[part.slots[row]]) ground[row] = part.degrees[row];
  }
}

}  // namespace

CheckedSolver::CheckedSolver(const Job& job, const SpreadLaplacian& laplacian, const BoundOptions& options)
    : job_(job),
      laplacian_(laplacian),
      part_(laplacian.part()),
      seed_(options.seed),
      residual_(part_.rows()),
      correction_(part_.rows()) {
  // A cycle costs about five of Jacobi's iterations, and its set-up on an expander hundreds.
  constexpr int kJacobiIterations = 80;
  // Measured on sensor-3d and cryo-knn, with multivectors.
  const double bytes = 700.0 * part_.rows() + 36.0 * static_cast<double>(part_.graph.links.entries());
  require_memory(job.execution, bytes, "this rank's share of the estimate", kMoreRoom);
  set_progress(stage_, 0);
  static_cast<void>(job.ranks.all(true));
  solver_ = job.petsc.solver(part_.graph.view());
  const std::string given = job.petsc.given_preconditioner();
  Outcome outcome = Outcome::failed;
  if (given.empty()) {
    prepare(Preconditioner::jacobi, false);
    outcome = check(std::min(kJacobiIterations, options.max_iterations), true);
  }
  if (outcome != Outcome::passed) {
    // A pin would be a low mode that only multigrid and factorisations see.
    prepare(has_locality(job, part_.graph) ? Preconditioner::multigrid : Preconditioner::lean_multigrid,
            given != "jacobi");
    outcome = check(options.max_iterations, false);
  }
  if (outcome != Outcome::passed) {
    solver_->multiply_by([this](const double* x, double* y) { laplacian_.multiply(x, y, ground_); });
    has_differences_ = true;
    outcome = check(options.max_iterations, false);
  }
  is_checked_ = outcome == Outcome::passed;
}

void CheckedSolver::prepare(Preconditioner kind, bool with_pins) {
  // Rounding in a diagonal acts as a link to the ground, and a negative one would make the matrix indefinite.
  constexpr double kLift = 1 + 16 * kEpsilon;
  ground_ = part_.ground;
  has_pins_ = with_pins && part_.floating;
  if (has_pins_) add_pins(part_, ground_);
  solver_->prepare(kind, tabulate<double>(part_.rows(), [&](std::int64_t row) {
                     return kLift * (part_.degrees[row] + (has_pins_ ? ground_[row] : 0));
                   }));
}

CheckedSolver::Outcome CheckedSolver::check(int max_iterations, bool pace) {
  constexpr int kSolves = 4;
  // Each eigenvector starts with a standard deviation of 1 in this norm, and ends with less than a thirtieth.
  constexpr double kResidual = 1e-3;
  // A Ritz value approaches its eigenvalue from above, and comes with an error of a few epsilon.
  constexpr double kRitzMargin = 0.8;
  constexpr double kLeastRitzValue = 1e-13;
  // Up to here, the assembled diagonal changes a solution by less than 1e-6.
  constexpr double kMostCondition = 1e8;
  // The residual does not fall evenly, and in the first steps it may grow.
  constexpr double kSlack = 30;
  Columns noise = draw_node_noise(part_, sign_stream(seed_, 0, Purpose::calibration), kSolves);
  Array<double>& x = correction_;
  double smallest = HUGE_VAL;
  rounding_ = 0;
  for (int column = 0; column < kSolves; ++column) {
    double* const b = noise[column];
    if (!has_pins_) laplacian_.center(b);
    Step first;
    Step last;
    const double ritz = solver_->check(b, x.data(), max_iterations, [&](const Step& step) {
      report_progress(job_.execution, stage_, static_cast<double>(column) / kSolves);
      last = step;
      if (step.iteration == 0) first = step;
      const double due =
          std::pow(kResidual / first.residual, static_cast<double>(step.iteration) / max_iterations);
      return step.residual <= kResidual || (pace && step.residual > kSlack * first.residual * due);
    });
    if (last.iteration > 0) smallest = std::min(smallest, ritz);
    spectrum_floor_ =
        smallest < HUGE_VAL ? kRitzMargin * std::max(smallest, kLeastRitzValue) : kLeastRitzValue;
    if (!(last.residual <= kResidual && ritz > kLeastRitzValue)) return Outcome::failed;
    if (!has_pins_) laplacian_.center(x.data());
    const double condition = std::sqrt(job_.ranks.sum(
        parallel_sum(part_.rows(), [&](std::int64_t row) { return part_.degrees[row] * x[row] * x[row]; })));
    if (!has_differences_ && !(condition < kMostCondition)) return Outcome::needs_differences;
    // Rounding each entry of a sample adds epsilon^2 trace(D M) to the energy of its modes, which is 1.
    rounding_ = std::max(rounding_, std::min(1.0, 2 * kEpsilon * kEpsilon * last.energy + 1e4 * kEpsilon));
  }
  return Outcome::passed;
}

void CheckedSolver::solve_column(const double* b, double* x, double* overshot, const Accuracy& accuracy,
                                 SolveReport& report) {
  // The preconditioner depends on the partition. Solving this much closer than asked keeps that out of the
  // first digits of a result, and mostly out of the number of samples.
  constexpr double kCloser = 0.01;
  // Rounding leaves no more than this to gain.
  constexpr double kLeastError = 1e-10;
  const double aim = std::max(kCloser * accuracy.energy_error, std::min(kLeastError, accuracy.energy_error));
  const int iterations = solver_->solve(b, x, accuracy.max_iterations, [&](const Step& step) {
    report_progress(job_.execution, stage_, fraction_);
    const double error = step.residual / spectrum_floor_;
    return error <= kCloser * accuracy.absolute_error ||
           (step.iteration >= accuracy.least_iterations &&
            error <= aim * (step.energy + accuracy.energy_offset));
  });
  if (!has_pins_) laplacian_.center(x);
  laplacian_.multiply(x, residual_.data(), ground_);
  for (Node row = 0; row < part_.rows(); ++row) residual_[row] = b[row] - residual_[row];
  if (!has_pins_) laplacian_.center(residual_.data());
  solver_->precondition(residual_.data(), correction_.data());
  const auto dot = [&](const double* u, const double* v) {
    return std::transform_reduce(u, u + part_.rows(), v, 0.0);
  };
  std::array sums{dot(b, x) + dot(residual_.data(), x), dot(residual_.data(), correction_.data())};
  job_.ranks.combine(sums, Combine::sum);
  const double energy = sums[0];
  const double error = std::abs(sums[1]) / spectrum_floor_;
  // x = 0 is the fallback that loses nothing.
  const bool is_usable = energy >= 0 && std::isfinite(energy + error);
  if (!is_usable) std::fill_n(x, part_.rows(), 0);
  report.energies.push_back(is_usable ? energy : 0);
  report.errors.push_back(is_usable ? error : HUGE_VAL);
  const double allowed =
      std::max(accuracy.absolute_error, accuracy.energy_error * (energy + accuracy.energy_offset));
  report.converged = report.converged && is_usable && error <= allowed;
  report.is_certain = report.is_certain && is_usable && error <= accuracy.absolute_error;
  report.iterations = std::max(report.iterations, iterations);
  solves_ += iterations > 0 ? 1 : 0;
  iterations_ += iterations;
  if (has_pins_) laplacian_.center(x);
  if (overshot == nullptr) return;
  // In each eigenvector, the error is the preconditioned residual over the eigenvalue.
  for (Node row = 0; row < part_.rows(); ++row) overshot[row] = x[row] + correction_[row] / spectrum_floor_;
  laplacian_.center(overshot);
}

Solution CheckedSolver::solve(const Columns& b, const Accuracy& accuracy) {
  auto x = std::make_unique<Columns>(part_.rows());
  auto overshot = accuracy.with_overshoot ? std::make_unique<Columns>(part_.rows()) : nullptr;
  SolveReport report{.is_certain = accuracy.absolute_error > 0};
  for (int column = 0; column < kWidth; ++column)
    solve_column(b[column], (*x)[column], overshot ? (*overshot)[column] : nullptr, accuracy, report);
  return {std::move(x), std::move(report), std::move(overshot)};
}

std::string CheckedSolver::description() const {
  return fmt::format(
      "PETSc's {}, {:.3g} iterations a solve", solver_->description(),
      static_cast<double>(iterations_) / static_cast<double>(std::max<std::int64_t>(solves_, 1)));
}

void CheckedSolver::set_progress(std::string_view stage, double fraction) {
  stage_ = stage;
  fraction_ = fraction;
  report_progress(job_.execution, stage, fraction);
}

}  // namespace syncbound::partition
