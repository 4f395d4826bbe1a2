#pragma once

#include <cmath>

#include "common/portable.hpp"

// The scalar side of conjugate gradients. It runs where the vectors are, one column at a time, so that
// nothing but a status has to reach the host during a solve.
namespace syncbound::kernels {

enum class ColumnStatus : std::int32_t { running, converged, stalled };

/// A column has converged once it meets every limit. A limit of 0 is not applied.
struct StopRule {
  /// A lower bound on the eigenvalues of the preconditioned operator, which turns residuals into errors.
  double spectrum_floor = 0;
  /// Limit on |error|_L^2 / (|x|_L^2 + energy_offset).
  double energy_error = 0;
  double energy_offset = 0;
  /// Limit on |error|_2 / |x|_2.
  double norm_error = 0;
  /// Limit on r.z.
  double residual = 0;
  /// Gives up as soon as `residual` looks out of reach in this many iterations.
  int pace = 0;
  /// Limit on |error|_L^2 itself.
  double absolute_error = 0;
};

struct ColumnState {
  double rho;
  double first_rho;
  double best_rho;
  /// p.Lp of the last step.
  double curvature;
  /// |x|_L^2 by the recurrence.
  double energy;
  /// An upper bound on |error|_L^2, and the Gauss-Radau coefficient behind it.
  double error;
  double radau;
  double spectrum_floor;
  /// The square of the estimated |error|_2.
  double norm_error;
  int steps;
  int best_step;
};

/// Takes r.z and z.Lp from `sums` and picks beta so that the next direction is conjugate to the last one.
/// That form of beta tolerates a preconditioner that varies.
template <class T>
struct ChooseTurn {
  bool first;
  StopRule rule;
  const double* sums;
  ColumnState* states;
  ColumnStatus* statuses;
  T* beta;
  /// The energy that each column has before the first step, or null for none.
  const double* first_energies = nullptr;

  SYNCBOUND_BODY void operator()(int column, int width) const {
    ColumnState& state = states[column];
    const double rho = sums[column];
    beta[column] = 0;
    if (first) {
      const double radau = rule.spectrum_floor > 0 ? 1 / rule.spectrum_floor : 0;
      const double energy = first_energies != nullptr ? first_energies[column] : 0;
      state = {rho, rho, rho, 0, energy, std::fabs(rho) * radau, radau, rule.spectrum_floor, 0, 0, 0};
      statuses[column] = ColumnStatus::running;
      return;
    }
    if (statuses[column] != ColumnStatus::running || state.curvature == 0) return;
    beta[column] = static_cast<T>(-sums[width + column] / state.curvature);
    if (state.radau > 0) state.radau /= state.spectrum_floor * state.radau + std::fabs(rho) / state.rho;
    state.rho = rho;
  }
};

/// Takes p.Lp and p.p from `sums`, picks the step length, and bounds the error that the step leaves.
template <class T>
struct ChooseStep {
  StopRule rule;
  const double* sums;
  ColumnState* states;
  const ColumnStatus* statuses;
  /// Three rows of factors on p: they give the step, a bound on the error that is left, and p.Lp = 1.
  T* alpha;
  /// Receives two rows for each step, with alpha and rho, unless null.
  double* history;

  SYNCBOUND_BODY void operator()(int column, int width) const {
    ColumnState& state = states[column];
    T& reach = alpha[width + column];
    T& unit = alpha[2 * width + column];
    alpha[column] = reach = unit = 0;
    if (statuses[column] != ColumnStatus::running) return;
    state.curvature = sums[column];
    if (!(state.rho > noise_level(state) && state.curvature > 0)) {
      // Nothing is left to solve, or rounding has taken over. Judge tells the two apart.
      state.curvature = 0;
      state.error = state.spectrum_floor > 0 ? std::fabs(state.rho) / state.spectrum_floor : 0;
      state.norm_error = 0;
      return;
    }
    const double length = state.rho / state.curvature;
    alpha[column] = static_cast<T>(length);
    unit = static_cast<T>(1 / std::sqrt(state.curvature));
    state.energy += length * state.rho;
    if (history != nullptr) {
      history[2LL * state.steps * width + column] = length;
      history[(2LL * state.steps + 1) * width + column] = state.rho;
    }
    ++state.steps;
    if (state.spectrum_floor <= 0) return;
    if (state.radau <= length) {
      // Only an eigenvalue below the floor allows such a step.
      state.spectrum_floor = std::fmin(state.spectrum_floor, 1 / length) / 2;
      state.radau = 1 / state.spectrum_floor;
    }
    state.radau -= length;
    state.error = state.radau * state.rho;
    // A step removes at least the share length * floor of the error in each eigenvector.
    const double remaining = 1 / state.spectrum_floor - length;
    reach = static_cast<T>(remaining);
    state.norm_error = remaining * remaining * sums[width + column];
  }

 private:
  /// A residual below this no longer matters. It may be pure rounding along the null space, where a step is
  /// unbounded.
  [[nodiscard]] SYNCBOUND_BODY double noise_level(const ColumnState& state) const {
    // Four digits below what the stopping rule, or the precision, can see.
    constexpr double kMargin = 1e-4;
    constexpr double kEpsilon = sizeof(T) == sizeof(float) ? 1e-7 : 2e-16;
    if (rule.residual > 0) return kMargin * rule.residual;
    return kMargin * kEpsilon * state.energy * (state.spectrum_floor > 0 ? state.spectrum_floor : 1);
  }
};

/// Takes x.x from `sums` and decides whether each column goes on.
struct Judge {
  StopRule rule;
  const double* sums;
  ColumnState* states;
  ColumnStatus* statuses;

  SYNCBOUND_BODY void operator()(int column, int /*width*/) const {
    if (statuses[column] != ColumnStatus::running) return;
    ColumnState& state = states[column];
    if (state.rho < state.best_rho) {
      state.best_rho = state.rho;
      state.best_step = state.steps;
    }
    if (meets_limits(state, sums[column])) {
      statuses[column] = ColumnStatus::converged;
    } else if (state.curvature == 0 || is_too_slow(state)) {
      statuses[column] = ColumnStatus::stalled;
    }
  }

 private:
  [[nodiscard]] SYNCBOUND_BODY bool meets_limits(const ColumnState& state, double squared_norm) const {
    return (rule.residual == 0 || std::fabs(state.rho) <= rule.residual) &&
           (rule.absolute_error == 0 || state.error <= rule.absolute_error) &&
           (rule.energy_error == 0 ||
            state.error <= rule.energy_error * (state.energy + rule.energy_offset)) &&
           (rule.norm_error == 0 || state.norm_error <= rule.norm_error * rule.norm_error * squared_norm);
  }

  [[nodiscard]] SYNCBOUND_BODY bool is_too_slow(const ColumnState& state) const {
    // Over three times the 30 steps in which a sound solve converges.
    constexpr int kPatience = 100;
    if (state.steps - state.best_step > kPatience) return true;
    if (rule.pace == 0) return false;
    // A factor of two on the residual, which does not fall evenly.
    constexpr double kSlack = 4;
    const double due = (state.steps - 1.0) / rule.pace;
    return state.rho > kSlack * state.first_rho * std::pow(rule.residual / state.first_rho, due);
  }
};

template <class Op>
concept ColumnOp = requires(const Op& op) { op(0, 0); };

}  // namespace syncbound::kernels
