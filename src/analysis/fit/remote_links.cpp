#include "analysis/fit/remote_links.hpp"

namespace syncbound::fitting {
namespace {

/// By expectation-maximisation, with one more link that is an inlier by the `usual` probability.
double share_of_inliers(std::span<const double> ratios, double usual) {
  double share = usual;
  for (double before = 2; std::abs(share - before) > 0.01 * share;) {
    const double inliers =
        parallel_sum(std::ssize(ratios), [&](std::int64_t k) { return posterior(share, ratios[k]); });
    before = std::exchange(share, (inliers + usual) / static_cast<double>(ratios.size() + 1));
  }
  return share;
}

}  // namespace

bool are_outliers_remote(std::span<const LeftOut> links, const Survey& survey, const Density& density,
                         const Langevin& langevin) {
  constexpr double kRemote = 3;
  // Of the accepted links and of the rejected ones: their number, and the spread of what the others say.
  std::array<std::array<double, 2>, 2> sums{};
  for (std::int64_t k = 0; k < std::ssize(links); ++k) {
    const LeftOut& link = links[k];
    if (link.own_share == 0 || survey.is_protected[k] != 0) continue;
    auto& [count, spread] =
        sums[density.judge(langevin, survey.relative_kappas[k], link).belief < 0.5 ? 1 : 0];
    ++count;
    spread += std::log(link.variance);
  }
  return sums[0][0] > 0 && sums[1][0] > 0 &&
         sums[1][1] / sums[1][0] - sums[0][1] / sums[0][0] > std::log(kRemote);
}

void handicap_remote_links(std::span<LeftOut> links, Survey& survey, const Langevin& langevin, Level level) {
  for (std::size_t k = 0; k < links.size(); ++k) survey.handicaps[k] = links[k].handicap = 0;
  Array<std::int64_t> order = indices_where(std::ssize(links), [&](std::int64_t k) {
    return links[k].own_share > 0 && survey.is_protected[k] == 0;
  });
  std::ranges::stable_sort(order, std::greater(), [&](std::int64_t k) { return links[k].variance; });
  const Array<double> ratios = tabulate<double>(std::ssize(order), [&](std::int64_t rank) {
    const LeftOut& link = links[order[rank]];
    return link.ratio(link.shape(langevin, kappa_at(level.kappa, survey.relative_kappas[order[rank]])));
  });
  const auto log_odds = [](double probability) { return std::log(probability / (1 - probability)); };
  // Each octave of the spread is judged by itself, the next one down, and all that are more remote.
  for (auto first = order.begin(); first != order.end() && level.inlier < 1;) {
    const auto end_above = [&](double factor) {
      return std::partition_point(first, order.end(), [&](std::int64_t k) {
        return links[k].variance >= factor * links[*first].variance;
      });
    };
    const auto last = end_above(0.5);
    const double share =
        share_of_inliers(std::span(ratios).first(end_above(0.25) - order.begin()), level.inlier);
    if (share > level.inlier / 2) return;
    for (; first != last; ++first)
      survey.handicaps[*first] = links[*first].handicap = log_odds(level.inlier) - log_odds(share);
  }
}

}  // namespace syncbound::fitting
