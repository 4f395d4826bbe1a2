#pragma once

#include <cstdint>
#include <span>

#include "syncbound/bound.hpp"

namespace syncbound {

/// No interval is formed from fewer samples.
inline constexpr std::int64_t kMinSamples = 16;

/// The mean of samples of a quadratic form, and its 95% half-width. Student's interval is too narrow where
/// one mode dominates and the samples are as skewed as chi-squared with one degree of freedom, so it is
/// widened to cover that.
Estimate mean_interval(std::span<const double> samples, double least_variance = 0);

/// The relative 95% half-width of a variance estimated from `count` Gaussian samples of mean zero. Sums of
/// bounded noise have lighter tails, so it holds for them too. Below 32 samples it is widened.
double variance_half_width(std::int64_t count);

}  // namespace syncbound
