#include <cmath>
#include <numeric>

#include "estimate/intervals.hpp"
#include "estimate/sampler.hpp"

namespace syncbound {
namespace {

/// Samples drawn with one deflation basis.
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
};

}  // namespace

template <class T>
bool Sampler<T>::grow_deflation(int owner) {
  int added = -deflation_.rank();
  if (team_.rank == owner) deflation_.grow(x_.data(), b_.data(), options_.max_iterations);
  added += deflation_.rank();
  team_.share(owner, std::span(&added, 1));
  if (added == 0) return false;
  if (team_.rank == owner) {
    share(owner, deflation_.blocks().back());
  } else {
    DeviceArray<T> block = solver_.make_block();
    share(owner, block);
    deflation_.adopt(std::move(block), added);
  }
  return true;
}

template <class T>
void Sampler<T>::estimate_trace(PartResult& result) {
  constexpr double kSolverShare = 0.1;
  const double energy_error = kSolverShare * std::min(options_.tolerance, 0.03);
  Subspace<T> subspace(solver_);
  TraceSamples samples;
  SolveReport own_report;
  std::vector<double> own_gram;
  const auto draw = [&](std::int64_t first_sample) {
    // x = (M - K) z;  z' M z is replaced by trace K + z' (M - K) z
    const kernels::SignStream signs = stream(Purpose::trace, first_sample);
    solver_.run(kernels::NodeNoise<T>{signs, nullptr, b_.data()});
    solver_.center(b_.data());
    deflation_.remove_from(b_.data());
    own_report =
        solver_.solve(b_.data(), x_.data(), {energy_error, deflation_.trace(), 0, options_.max_iterations});
    // D = diag(K) + z * x
    solver_.run(kernels::NodeNoise<T>{signs, nullptr, b_.data()});
    solver_.run(kernels::DiagonalSamples<T>{deflation_.diagonal().data(), b_.data(), x_.data(), b_.data()});
    own_gram = subspace.gram(b_.data(), b_.data());
  };
  solver_.set_progress("mean", 0);
  for (std::int64_t drawn = 0, turn = 0;;) {
    const auto owner = static_cast<int>(turn++ % team_.size);
    if (owner == 0) draw(drawn + team_.rank * solver_.width());
    const SolveReport report = shared(owner, own_report);
    std::vector<double> gram = own_gram;
    team_.share<double>(owner, gram);
    drawn += solver_.width();
    result.samples += solver_.width();
    samples.add(report, deflation_.trace(), gram);
    if (samples.count() < kMinSamples) continue;

    // A sample's variance is twice the sum of squares off the diagonal. Half of that is a floor, because a
    // small weak cluster gives few distinct values: three nodes give the same one in 16 samples for 1% of the
    // seeds.
    const double least_variance = samples.off_diagonal / samples.count();
    const Estimate sampled = mean_interval(samples.traces, least_variance);
    const double bias = samples.solver_error / samples.count() + solver_.rounding() * sampled.value;
    result.trace = {sampled.value, sampled.half_width + bias};
    result.curved_trace = mean_interval(samples.curved, least_variance);
    result.curved_trace.half_width +=
        bias * std::max(1.0, 4 * (1 - result.curved_trace.value / sampled.value));
    const double target = options_.tolerance * sampled.value;
    if (team_.all(result.trace.half_width <= target && target > 0)) return;

    const bool solved = report.converged && bias < target;
    const double needed = samples.count() * std::pow(sampled.half_width / (target - bias), 2);
    // A further block of modes is assumed to cut the variance as it does on a flat graph. It costs one solve
    // and the samples so far.
    const double width = solver_.width();
    const bool deflation_pays = needed * width / (deflation_.rank() + width) > 2 * (samples.count() + width);
    if (team_.all(solved && deflation_pays && deflation_.can_grow() && drawn < options_.max_samples) &&
        grow_deflation(owner)) {
      samples = {};
      turn = 0;
      continue;
    }
    result.shortfall = reason_to_stop(solved, drawn, needed);
    if (!result.shortfall.empty()) return;
    solver_.set_progress("mean", samples.count() / needed);
  }
}

template void Sampler<float>::estimate_trace(PartResult&);
template void Sampler<double>::estimate_trace(PartResult&);

}  // namespace syncbound
