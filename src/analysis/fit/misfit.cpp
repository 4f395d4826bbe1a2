#include "analysis/fit/misfit.hpp"

#include <fmt/core.h>

#include "analysis/estimators/likelihood.hpp"
#include "analysis/fit/remote_links.hpp"
#include "base/angles.hpp"
#include "base/parallel_arrays.hpp"

namespace syncbound::fitting {
namespace {

/// Up to `most` of the links that something checks, evenly spaced.
Array<std::int64_t> checked_links(std::span<const LeftOut> links, std::int64_t most) {
  const Array<std::int64_t> all =
      indices_where(std::ssize(links), [&](std::int64_t k) { return links[k].own_share > 0; });
  const std::int64_t count = std::min(most, std::ssize(all));
  return tabulate<std::int64_t>(count, [&](std::int64_t k) { return all[k * std::ssize(all) / count]; });
}

/// Kolmogorov's distance between the model and the differences, or 0 where chance explains it.
double distance_beyond_chance(const Survey& survey, const Settled& settled, const Langevin& langevin) {
  const std::span<const LeftOut> links = settled.links;
  const Array<std::int64_t> sample = checked_links(links, 20000);
  // The links of one long cycle all say the same, so each counts by its own share.
  std::vector<std::pair<double, double>> ranks(sample.size());
  // Remote outliers have small shares, and would seem too few. The inliers are then judged alone.
  const bool is_of_inliers = are_outliers_remote(links, survey, settled.densities[0], langevin);
  const auto rank = [&](std::int64_t k) {
    const LeftOut& left_out = links[sample[k]];
    const Density& density = settled.density_of(survey, sample[k]);
    const double belief =
        is_of_inliers ? density.judge(langevin, survey.relative_kappas[sample[k]], left_out).belief : 1;
    const auto widen = [&](double kappa) {
      return langevin
          .shape(langevin.spread(kappa_at(kappa, survey.relative_kappas[sample[k]])) + left_out.variance)
          .kappa;
    };
    ranks[k] = {Density{density.parts, is_of_inliers ? 1 : density.inlier}.share_below(
                    langevin, angle_of(left_out.deficit), widen),
                belief * left_out.own_share};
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
std::int64_t excess_near_misses(const Survey& survey, const Settled& settled, const Langevin& langevin) {
  const std::span<const LeftOut> links = settled.links;
  // Inliers pass this exponent three times in 1e5 or less. Outliers are this close with the given chance.
  constexpr double kTail = 12;
  constexpr double kTailChance = 3e-5;
  constexpr double kNearChance = 0.1;
  const double near_deficit = survey.scene.dim == 2 ? 0.0979 : 1.41;
  double near = 0;
  double far = 0;
  for (std::int64_t k = 0; k < std::ssize(links); ++k) {
    const double widest =
        kappa_at(settled.density_of(survey, k).parts.back().kappa, survey.relative_kappas[k]);
    if (langevin.shape(langevin.spread(widest) + links[k].variance).kappa * links[k].deficit > kTail)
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

std::optional<std::string> judge_model(const Survey& survey, const Settled& settled,
                                       const Langevin& langevin) {
  // No real noise is exactly Langevin, and less than this moves no error bar visibly.
  constexpr double kHarmless = 0.03;
  std::string evidence;
  if (const std::int64_t near = excess_near_misses(survey, settled, langevin); near > 0) {
    evidence =
        fmt::format("{} measurements miss the inliers' peak narrowly, so the noise has heavier tails", near);
  } else if (const double distance = distance_beyond_chance(survey, settled, langevin);
             distance > kHarmless) {
    evidence = fmt::format("the share of the residuals below some angle is off by {:.2g} percentage points",
                           100 * distance);
  } else {
    return std::nullopt;
  }
  return fmt::format(
      "{} with uniform outliers fits the residuals badly: {}. Take the noise, its intervals and the bound as "
      "rough, and look at the histogram in the report",
      settled.densities[0].parts.size() > 1 ? "even a mixture of Langevin densities" : "one Langevin density",
      evidence);
}

// A poor node loses many links too, but its neighbours do not. Where no rotations can fit, whole
// neighbourhoods do.
std::optional<std::string> judge_gathering(const estimators::Task& task, const Settled& settled) {
  // On fewer nodes, chance alone gives such a correlation.
  constexpr Node kLeastNodes = 100;
  const Array<double> shares = inlier_shares(task, settled.rotations);
  const auto is_rejected = [&](std::int64_t link) { return shares[link] <= 0.5; };
  const double rate =
      parallel_sum(task.link_count(), [&](std::int64_t k) { return is_rejected(k) ? 1.0 : 0.0; }) /
      static_cast<double>(task.link_count());
  if (task.scene.node_count < kLeastNodes || rate < 0.01 || rate > 0.99) return std::nullopt;
  // How many links each node has lost, in standard deviations of what random outliers would take.
  const Array<double> excess = tabulate<double>(task.scene.node_count, [&](std::int64_t node) {
    const std::span ends = task.incidence.at(node);
    const auto lost = std::ranges::count_if(ends, [&](const auto& end) { return is_rejected(end.link); });
    const auto count = static_cast<double>(ends.size());
    return (static_cast<double>(lost) - rate * count) / std::sqrt(count * rate * (1 - rate));
  });
  // A rejected link makes both of its ends stand out, so neighbours are compared across the accepted ones.
  const auto mean_across = [&](const auto& term) {
    return parallel_sum(task.link_count(),
                        [&](std::int64_t k) {
                          return is_rejected(k) ? 0
                                                : term(excess[task.scene.links[k].source],
                                                       excess[task.scene.links[k].target]);
                        }) /
           ((1 - rate) * static_cast<double>(task.link_count()));
  };
  const double mean = mean_across([](double a, double b) { return (a + b) / 2; });
  const double variance = mean_across([](double a, double b) { return (a * a + b * b) / 2; }) - mean * mean;
  const double covariance = mean_across([](double a, double b) { return a * b; }) - mean * mean;
  // The correlation is about 0.4 for views over the sphere, and below 0.1 in collections of photographs.
  if (variance < 3 || covariance < 0.25 * variance) return std::nullopt;
  return "the rejected measurements gather in some places of the graph, so they are no random outliers. It "
         "may be that no rotations fit these measurements, as no in-plane angles fit views over the whole "
         "sphere";
}

page::AngleHistogram residual_histogram(const Survey& survey, const Settled& settled,
                                        const Langevin& langevin) {
  using page::kBins;
  const std::vector<estimators::Link>& links = survey.scene.links;
  std::vector<double> angles;
  for (const std::int64_t k : checked_links(settled.links, std::ssize(links)))
    angles.push_back(
        angle_of(estimators::trace_deficit(misfit(links[k], survey.measured[k], settled.rotations))));
  std::ranges::sort(angles);
  // The first bin takes all that are smaller.
  const double low = std::clamp(angles.empty() ? 0 : angles[angles.size() / 200], 1e-7, 0.1);
  const Array<std::int64_t> sample = checked_links(settled.links, 1000);
  page::AngleHistogram histogram{.edges = {low / kDegree}};
  double counted_before = 0;
  double expected_before = 0;
  for (int bin = 1; bin <= kBins; ++bin) {
    const double edge =
        bin < kBins ? low * std::pow(std::numbers::pi / low, 1.0 * bin / kBins) : std::numbers::pi;
    // The estimate takes up the rest of an inlier's variance.
    const auto share = [&](std::int64_t k) {
      const auto sharpen = [&](double kappa) {
        const double own = kappa_at(kappa, survey.relative_kappas[sample[k]]);
        return own * (1 + settled.links[sample[k]].variance / langevin.spread(own));
      };
      return settled.density_of(survey, sample[k]).share_below(langevin, edge, sharpen) /
             static_cast<double>(sample.size());
    };
    const double expected = static_cast<double>(angles.size()) * parallel_sum(std::ssize(sample), share, 64);
    const auto counted = static_cast<double>(std::ranges::upper_bound(angles, edge) - angles.begin());
    histogram.edges.push_back(edge / kDegree);
    histogram.counts.push_back(counted - std::exchange(counted_before, counted));
    histogram.expected.push_back(expected - std::exchange(expected_before, expected));
  }
  return histogram;
}

}  // namespace syncbound::fitting
