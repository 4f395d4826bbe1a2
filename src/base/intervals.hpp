#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "syncbound/bound.hpp"

namespace syncbound {

/// No interval is formed from fewer samples. It is one multivector on the CPU, and the least whose coverage
/// is measured.
inline constexpr std::int64_t kMinSamples = 16;
/// From 16 samples of a variance, one estimate in 1e6 is off by ten half-widths; from this many, 3 in 1e9.
inline constexpr std::int64_t kFewSamples = 32;

/// The solver's error over what its overshoot changes. Measured on graphs of a million nodes, it was at
/// most 1.2.
inline constexpr double kOvershootMargin = 1.25;

inline constexpr std::string_view kStalled = "the linear solver stalled";

/// The 97.5% point of Student's distribution.
double student_quantile(double freedom);

/// The mean of samples of a quadratic form, and its 95% half-width. Student's interval is too narrow where
/// one mode dominates and the samples are as skewed as chi-squared with one degree of freedom, so it is
/// widened to cover that.
Estimate mean_interval(std::span<const double> samples, double least_variance = 0);

/// The relative 95% half-width of a variance estimated from `count` Gaussian samples of mean zero. Sums of
/// bounded noise have lighter tails, so it holds for them too. Below 32 samples it is widened.
double variance_half_width(std::int64_t count);

/// Why sampling must stop short, or nothing. `needed` is the projected number of samples.
std::string reason_to_stop(bool solved, std::int64_t drawn, double needed, std::int64_t max_samples);

}  // namespace syncbound
