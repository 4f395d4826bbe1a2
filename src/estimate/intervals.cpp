#include "estimate/intervals.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

namespace syncbound {
namespace {

/// The 97.5% point of Student's distribution, by Fisher's expansion. Good to 0.01% from 15 degrees of
/// freedom.
double student_quantile(double freedom) {
  constexpr double kZ = 1.959963984540054;
  constexpr double kZ2 = kZ * kZ;
  return kZ * (1 + (kZ2 + 1) / (4 * freedom) + (5 * kZ2 * kZ2 + 16 * kZ2 + 3) / (96 * freedom * freedom) +
               (3 * kZ2 * kZ2 * kZ2 + 19 * kZ2 * kZ2 + 17 * kZ2 - 15) / (384 * freedom * freedom * freedom));
}

/// P(chi-squared / freedom <= ratio), by Wilson and Hilferty's cube root.
double chi_squared_probability(double ratio, double freedom) {
  const double variance = 2 / (9 * freedom);
  return std::erfc((1 - variance - std::cbrt(ratio)) / std::sqrt(2 * variance)) / 2;
}

}  // namespace

Estimate mean_interval(std::span<const double> samples, double least_variance) {
  const auto count = static_cast<double>(samples.size());
  const double mean = std::accumulate(samples.begin(), samples.end(), 0.0) / count;
  double squares = 0;
  for (const double sample : samples) squares += (sample - mean) * (sample - mean);
  const double skew_allowance = 1 + 7 / count;
  const double variance = std::max(squares / (count - 1), least_variance);
  return {mean, skew_allowance * student_quantile(count - 1) * std::sqrt(variance / count)};
}

double variance_half_width(std::int64_t count) {
  const auto freedom = static_cast<double>(count);
  double low = 0;
  double high = 16;
  for (int halving = 0; halving < 40; ++halving) {
    const double width = (low + high) / 2;
    const double above = width < 1 ? chi_squared_probability(1 / (1 - width), freedom) : 1;
    (above - chi_squared_probability(1 / (1 + width), freedom) < 0.95 ? low : high) = width;
  }
  // From 16 samples, one estimate in a million would be off by ten half-widths, and graphs have more nodes.
  constexpr std::int64_t kFewSamples = 32;
  return count < kFewSamples ? 2.5 * high : high;
}

}  // namespace syncbound
