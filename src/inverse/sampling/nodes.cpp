#include <cmath>

#include "base/intervals.hpp"
#include "inverse/sampling/estimators.hpp"
#include "inverse/sampling/variances.hpp"

namespace syncbound {
namespace {

/// Beyond this tolerance, the fewest samples usually do better than asked, and the solver's error would show.
constexpr double kLoosestTolerance = 0.15;
/// Modes cost a solve and the first multivector, so they cannot pay within two multivectors.
constexpr std::int64_t kSamplesWorthModes = 32;
/// Another split of the variances costs about three multivectors.
constexpr std::int64_t kSamplesWorthAnotherSplit = 128;

/// A sampled variance feels the solver's error in the first order, as twice the root of its energy. That may
/// take a third of the tolerance, which adds 5% to a half-width in quadrature.
Accuracy first_accuracy(const BoundOptions& options, double sampled_share) {
  // Where less than this share is sampled, the solves can be looser in proportion. The limit keeps the second
  // order small, and the first multivector shows if a guess was too bold.
  constexpr double kUsualShare = 0.25;
  constexpr double kMostSlack = 8;
  const double error = std::min(options.node_tolerance, kLoosestTolerance) / 3;
  const double slack = std::clamp(kUsualShare / sampled_share, 1.0, kMostSlack);
  return {.energy_error = std::pow(slack * error, 2) / 3,
          .max_iterations = options.max_iterations,
          .absolute_error = std::pow(error / 2, 2),
          .with_overshoot = true,
          .with_true_energies = false};
}

/// A mode that moves most nodes at once makes their estimates err together. The mean does not look for it
/// where a weak part dominates the trace, so here each node is scaled to its own variance. It overwrites x.
bool learn_common_modes(System& system, const Variances& variances, MultiVector& x) {
  // With a weak leaf as the anchor, 0.1 does as well, and 0.5 misses its mode and takes 4 to 11 times the
  // samples.
  constexpr double kCommonShare = 0.25;
  const int width = system.width();
  const Array<double> scales = variances.node_scales();
  system.remove_known(x);
  system.scale_rows(x, scales);
  // Two samples correlate by about the share of the largest mode.
  const std::vector<double> gram = system.products(x);
  double own = 0;
  double mixed = 0;
  for (int k = 0; k < width * width; ++k) {
    k / width == k % width ? own += gram[k] / width : mixed += gram[k] * gram[k] / (width * (width - 1));
  }
  if (!(std::sqrt(mixed) > kCommonShare * own)) return false;
  system.scale_rows(x, scales);
  return system.learn_modes(x);
}

/// The first multivector decides how all are drawn: how accurately, and with which modes known. It is
/// drawn again until that is settled, and the stream is left at the multivector after it. `spent` counts the
/// samples that were dropped.
Variances settle_on_first_multivector(System& system, SampleStream& stream, const BoundOptions& options,
                                      std::int64_t& spent) {
  const double allowed_error = std::min(options.node_tolerance, kLoosestTolerance) / 2;
  for (Accuracy accuracy = first_accuracy(options, system.guess_sampled_share(options));;) {
    stream.start(Probe::edges, spent, accuracy);
    Solution& first = stream.next();
    Variances variances(system, options, first);
    if (first.report.converged) {
      accuracy.least_iterations = first.report.iterations;
      const double excess =
          first.report.is_certain ? 0 : variances.bound_solver_errors(*first.overshot) / allowed_error;
      first.overshot.reset();
      if (excess > 1) {
        // The error goes with the root of its energy. This aims at half of what is allowed.
        accuracy.energy_error /= 4 * excess * excess;
        ++accuracy.least_iterations;
        continue;
      }
      if (variances.half_width_with(kSamplesWorthAnotherSplit) > options.node_tolerance &&
          system.improve_split(options))
        continue;
      if (system.can_learn_modes() &&
          variances.half_width_with(kSamplesWorthModes) > options.node_tolerance &&
          learn_common_modes(system, variances, *first.x)) {
        // The modes fit these samples too well to use them again.
        spent += system.width();
        accuracy.least_iterations = 0;
        continue;
      }
      if (first.report.is_certain) accuracy.energy_error = 0;
    }
    accuracy.with_overshoot = false;
    stream.start(Probe::edges, spent + system.width(), accuracy);
    return variances;
  }
}

}  // namespace

NodeEstimates estimate_nodes(System& system, SampleStream& stream, const PartRequest& options) {
  // At kFewSamples, it takes the chance of missing by ten half-widths from 3e-9 to 1e-10.
  constexpr double kMostWidening = 1.3;
  system.set_progress("nodes", 0);
  NodeEstimates result;
  Variances variances = settle_on_first_multivector(system, stream, options, result.samples);
  double widening = 1;
  for (;; variances.add(stream.next())) {
    if (variances.samples() < kMinSamples) continue;
    const double excess = variances.half_width() / options.node_tolerance;
    if (excess <= 1) {
      // Tolerance that is left over goes to the tail of few samples.
      if (variances.samples() == kFewSamples) widening = std::min(kMostWidening, 1 / excess);
      break;
    }
    const bool solved = variances.common_error() < options.node_tolerance / 2;
    const double needed = static_cast<double>(variances.samples()) * excess * excess;
    result.shortfall = reason_to_stop(solved, variances.samples(), needed, options.max_samples);
    if (!result.shortfall.empty()) break;
    // The interval of fewer samples is widened, and says little of how many are needed.
    if (variances.samples() >= kFewSamples)
      options.foresee(needed - static_cast<double>(variances.samples()));
    system.set_progress("nodes", 1 / (excess * excess));
  }
  result.samples += variances.samples();
  result.at = std::move(variances).finish(widening);
  return result;
}

}  // namespace syncbound
