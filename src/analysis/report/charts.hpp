#pragma once

#include <span>

#include "base/wording/phrases.hpp"

namespace syncbound::page {

/// Of the free nodes' finite, positive errors, as `scale` shows them.
std::string draw_histogram(std::span<const double> sorted_errors, const ErrorScale& scale);

/// Forty bins between `edges`, which are in degrees and grow by one factor.
struct AngleHistogram {
  std::vector<double> edges = {};
  std::vector<double> counts = {};
  std::vector<double> expected = {};
};

inline constexpr int kBins = 40;

std::string draw_residuals(const AngleHistogram& histogram);

struct Gain {
  std::int64_t count;
  double mse;
};

/// The bound against a growing count, above a limit.
std::string draw_gains(std::span<const Gain> gains, double limit, const ErrorScale& scale);

}  // namespace syncbound::page
