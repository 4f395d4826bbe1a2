#pragma once

#include <span>

#include "wording/phrases.hpp"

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

}  // namespace syncbound::page
