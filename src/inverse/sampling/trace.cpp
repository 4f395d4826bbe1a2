#include <cmath>
#include <numeric>

#include "base/intervals.hpp"
#include "inverse/sampling/estimators.hpp"

namespace syncbound {
namespace {

/// Samples drawn with one known part.
struct TraceSamples {
  std::vector<double> traces;
  std::vector<double> curved;
  double solver_error = 0;
  /// Each sample's estimate of the sum of the squares off the diagonal of M - K, added up.
  double off_diagonal = 0;

  /// `gram` is D' D, where each column of D is an unbiased sample of the diagonal of M. Products of different
  /// columns estimate sum M_ii^2 without the bias of squaring an estimate; the jackknife turns them into one
  /// value a column.
  void add(const SolveReport& report, double known_trace, const std::vector<double>& gram) {
    const std::size_t width = report.energies.size();
    std::vector<double> with_others(width);
    for (std::size_t k = 0; k < gram.size(); ++k) {
      if (k / width != k % width) with_others[k / width] += gram[k] / static_cast<double>(width - 1);
    }
    const double mean =
        std::accumulate(with_others.begin(), with_others.end(), 0.0) / static_cast<double>(width);
    const double leverage = 2 * static_cast<double>(width - 1) / static_cast<double>(width - 2);
    for (std::size_t column = 0; column < width; ++column) {
      traces.push_back(known_trace + report.energies[column]);
      curved.push_back(traces.back() - (mean + leverage * (with_others[column] - mean)) / 2);
      solver_error += report.errors[column];
      off_diagonal += gram[column * (width + 1)] - with_others[column];
    }
  }

  [[nodiscard]] double count() const { return static_cast<double>(traces.size()); }

  /// A sample's variance is twice the sum of squares off the diagonal. Half of that is a floor, because a
  /// small weak cluster gives few distinct values: three nodes give the same one in 16 samples for 1% of the
  /// seeds.
  [[nodiscard]] Estimate interval(const std::vector<double>& values) const {
    return mean_interval(values, off_diagonal / count());
  }
};

/// A further multivector of modes is assumed to cut the variance as it does on a flat graph. It costs one
/// solve and the samples so far, and must save twice that.
bool more_modes_pay(const System& system, double samples, double needed) {
  const double width = system.width();
  return system.can_learn_modes() && needed * width / (system.known_modes() + width) > 2 * (samples + width);
}

}  // namespace

// The sum of a sample has a variance of at most 2 |A|_F^2, for A = D^(-1/2) (M - C) D^(1/2), and the square
// of the spread is an unbiased sample of |A|_F^2. That tells the error far better than four sums could.
PartResult trace_from_check(const CheckSums& check) {
  // The worst case is one dominant mode, where the error and the spread are both low at once. This factor
  // then covers 97%.
  constexpr double kCover = 2.5;
  // The sum of many modes is normal. That needs 1.96 sqrt(2 / 4) = 1.39, and this leaves room for the skew.
  constexpr double kEvenCover = 1.6;
  const double even = std::pow(check.even_spread, 2);
  const double half_width =
      std::sqrt(kCover * kCover * (check.spread * check.spread - even) + kEvenCover * kEvenCover * even) +
      check.solver_error;
  // Half the sum of squares errs by about M_ii times the error of the sum, at the nodes that matter most.
  const double curved_factor = 1 + 2 * std::abs(check.squares) / check.trace;
  return {.trace = {check.trace, half_width},
          .curved_trace = {check.trace - check.squares / 2, half_width * curved_factor},
          .samples = check.samples};
}

PartResult estimate_trace(System& system, SampleStream& stream, const PartRequest& options) {
  // The solver's error is added to the half-width. A tenth of the tolerance costs 1 / 0.9^2, or a quarter
  // more samples.
  constexpr double kSolverShare = 0.1;
  // Beyond this tolerance, the fewest samples usually do better than asked, and the solver's error would
  // show.
  constexpr double kLoosestTolerance = 0.03;
  // Learning modes keeps the samples to about so many.
  constexpr double kSamplesWithModes = 256;
  PartResult result;
  TraceSamples samples;
  const auto start = [&] {
    samples = {};
    stream.start(Probe::signs, result.samples,
                 {.energy_error = kSolverShare * std::min(options.tolerance, kLoosestTolerance),
                  .energy_offset = system.known_trace(),
                  .max_iterations = options.max_iterations});
  };
  system.set_progress("mean", 0);
  for (start();;) {
    // z' M z is replaced by trace K + z' (M - K) z.
    const Solution& multivector = stream.next();
    samples.add(multivector.report, system.known_trace(),
                system.products(*system.diagonal_samples(*multivector.x, result.samples)));
    result.samples += system.width();
    if (samples.count() < kMinSamples) continue;

    const Estimate sampled = samples.interval(samples.traces);
    const double bias = samples.solver_error / samples.count() + system.rounding() * sampled.value;
    result.trace = {sampled.value, sampled.half_width + bias};
    result.curved_trace = samples.interval(samples.curved);
    result.curved_trace.half_width +=
        bias * std::max(1.0, 4 * (1 - result.curved_trace.value / sampled.value));
    const double target = options.tolerance * sampled.value;
    if (result.trace.half_width <= target && target > 0) return result;

    const bool solved = multivector.report.converged && bias < target;
    const double needed = samples.count() * std::pow(sampled.half_width / (target - bias), 2);
    if (solved) options.foresee(std::min(needed, kSamplesWithModes));
    if (solved && result.samples < options.max_samples && more_modes_pay(system, samples.count(), needed) &&
        system.learn_modes(*multivector.x)) {
      start();
      continue;
    }
    result.shortfall = reason_to_stop(solved, result.samples, needed, options.max_samples);
    if (!result.shortfall.empty()) return result;
    options.foresee(needed - samples.count());
    system.set_progress("mean", samples.count() / needed);
  }
}

}  // namespace syncbound
