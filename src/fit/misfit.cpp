#include "fit/misfit.hpp"

#include <fmt/core.h>

#include "support/parallel_arrays.hpp"

namespace syncbound::fitting {
namespace {

/// Up to `most` of the links that something checks, evenly spaced.
Array<std::int64_t> checked_links(std::span<const LeftOut> links, std::int64_t most) {
  const Array<std::int64_t> all =
      indices_where(std::ssize(links), [&](std::int64_t k) { return links[k].own_share > 0; });
  const std::int64_t count = std::min(most, std::ssize(all));
  return tabulate<std::int64_t>(count, [&](std::int64_t k) { return all[k * std::ssize(all) / count]; });
}

double mixed_share_below(const Langevin& langevin, double kappa, double inlier, double angle) {
  return std::lerp(langevin.share_below(0, angle), langevin.share_below(kappa, angle), inlier);
}

/// Kolmogorov's distance between the model and the differences, or 0 where chance explains it.
double distance_beyond_chance(const recovery::Scene& scene, std::span<const LeftOut> links,
                              const Langevin& langevin) {
  const Array<std::int64_t> sample = checked_links(links, 20000);
  // The links of one long cycle all say the same, so each counts by its own share.
  std::vector<std::pair<double, double>> ranks(sample.size());
  const auto rank = [&](std::int64_t k) {
    const recovery::Link& link = scene.links[sample[k]];
    const LeftOut& left_out = links[sample[k]];
    ranks[k] = {mixed_share_below(langevin, left_out.shape(langevin, link.kappa).kappa, link.inlier,
                                  angle_of(left_out.deficit)),
                left_out.own_share};
  };
  parallel_for(std::ssize(sample), rank, 256);
  std::ranges::sort(ranks);
  double total = 0;
  for (const auto& [value, weight] : ranks) total += weight;
  double below = 0;
  double distance = 0;
  for (const auto& [value, weight] : ranks)
    distance = std::max(distance, std::abs(value - (below += weight) / total));
  // Chance exceeds this once in a thousand times.
  return distance > 1.95 / std::sqrt(total) ? distance : 0;
}

/// How many links miss the inliers' peak narrowly, if far more do than uniform outliers would.
std::int64_t excess_near_misses(const recovery::Scene& scene, std::span<const LeftOut> links,
                                const Langevin& langevin) {
  // Inliers pass this exponent three times in 1e5 or less. Outliers are this close with the given chance.
  constexpr double kTail = 12;
  constexpr double kTailChance = 3e-5;
  constexpr double kNearChance = 0.1;
  const double near_deficit = scene.dim == 2 ? 0.0979 : 1.41;
  double near = 0;
  double far = 0;
  for (std::size_t k = 0; k < links.size(); ++k) {
    if (links[k].shape(langevin, scene.links[k].kappa).kappa * links[k].deficit > kTail)
      ++(links[k].deficit < near_deficit ? near : far);
  }
  const double expected =
      far * kNearChance / (1 - kNearChance) + kTailChance * static_cast<double>(links.size());
  return near > 3 + 1.5 * expected + 4 * std::sqrt(expected) ? std::llround(near) : 0;
}

}  // namespace

// An estimator finds a faint pattern in any noise. It seems just strong enough to be found: as many further
// links at a node as make up for the squared mean of a measurement's matrix. Short cycles cannot be fooled
// so.
bool may_be_chance(const Survey& survey, Level level, const FirstGuess& guess, const Langevin& langevin) {
  constexpr double kClearEvidence = 20;
  constexpr double kClearStrength = 2;
  // Fewer cannot give that evidence, and their intervals say so.
  constexpr std::int64_t kFewCycles = 20;
  const double mean = level.inlier * std::exp(-langevin.spread(level.kappa) * (survey.scene.dim - 1) / 2);
  const double further_links = 2 * static_cast<double>(survey.measured.size()) / survey.scene.node_count - 1;
  return survey.cycle_count() >= kFewCycles && guess.evidence < kClearEvidence &&
         further_links * mean * mean < kClearStrength;
}

std::optional<std::string> judge_model(const recovery::Scene& scene, std::span<const LeftOut> links,
                                       const Langevin& langevin) {
  // No real noise is exactly Langevin, and less than this moves no error bar visibly.
  constexpr double kHarmless = 0.03;
  std::string evidence;
  if (const std::int64_t near = excess_near_misses(scene, links, langevin); near > 0) {
    evidence =
        fmt::format("{} measurements miss the inliers' peak narrowly, so the noise has heavier tails", near);
  } else if (const double distance = distance_beyond_chance(scene, links, langevin); distance > kHarmless) {
    evidence = fmt::format("the share of the residuals below some angle is off by {:.2g} percentage points",
                           100 * distance);
  } else {
    return std::nullopt;
  }
  return fmt::format(
      "one Langevin density with uniform outliers fits the residuals badly: {}. Take the noise, its "
      "intervals "
      "and the bound as rough, and look at the histogram in the report",
      evidence);
}

page::AngleHistogram residual_histogram(const Survey& survey, const Settled& settled,
                                        const Langevin& langevin) {
  using page::kBins;
  const std::vector<recovery::Link>& links = survey.scene.links;
  std::vector<double> angles;
  for (const std::int64_t k : checked_links(settled.links, std::ssize(links)))
    angles.push_back(
        angle_of(recovery::trace_deficit(misfit(links[k], survey.measured[k], settled.rotations))));
  std::ranges::sort(angles);
  // The first bin takes all that are smaller.
  const double low = std::clamp(angles.empty() ? 0 : angles[angles.size() / 200], 1e-7, 0.1);
  const Array<std::int64_t> sample = checked_links(settled.links, 1000);
  page::AngleHistogram histogram{.edges = {kDegrees * low}};
  double counted_before = 0;
  double expected_before = 0;
  for (int bin = 1; bin <= kBins; ++bin) {
    const double edge =
        bin < kBins ? low * std::pow(std::numbers::pi / low, 1.0 * bin / kBins) : std::numbers::pi;
    // The estimate takes up the rest of an inlier's variance.
    const auto share = [&](std::int64_t k) {
      const recovery::Link& link = links[sample[k]];
      return mixed_share_below(langevin, link.kappa / settled.links[sample[k]].own_share, link.inlier, edge) /
             static_cast<double>(sample.size());
    };
    const double expected = static_cast<double>(angles.size()) * parallel_sum(std::ssize(sample), share, 64);
    const auto counted = static_cast<double>(std::ranges::upper_bound(angles, edge) - angles.begin());
    histogram.edges.push_back(kDegrees * edge);
    histogram.counts.push_back(counted - std::exchange(counted_before, counted));
    histogram.expected.push_back(expected - std::exchange(expected_before, expected));
  }
  return histogram;
}

}  // namespace syncbound::fitting
