#include "analysis/fit/results/node_errors.hpp"

#include <boost/math/special_functions/beta.hpp>

#include "analysis/estimators/likelihood.hpp"

namespace syncbound::fitting {

Array<char> find_suspects(const estimators::Task& task, const Survey& survey, const Settled& settled) {
  constexpr double kNotableChance = 0.05;
  constexpr double kRarely = 1e-3;
  const double inlier = settled.densities[0].inlier;
  const Array<double> shares = inlier_shares(task, settled.rotations);
  Array<char> is_suspect = tabulate<char>(task.scene.node_count, [&](std::int64_t node) {
    double accepted = 0;
    double rejected = 0;
    for (const estimators::Incidence::End& end : task.incidence.at(node)) {
      if (survey.is_protected[end.link] != 0) return false;
      if (survey.rows[end.link] >= 0) ++(shares[end.link] > 0.5 ? accepted : rejected);
    }
    // Nothing checks a single link, and two false ones agree more often than uniform ones would.
    if (accepted + rejected > 0 && accepted <= 2 &&
        (rejected >= accepted || (accepted == 1 && 1 - inlier > kNotableChance)))
      return true;
    // It has lost most of its links, and far more than its share, so they may be the true ones.
    return rejected > accepted && inlier < 1 &&
           boost::math::ibeta(rejected, accepted + 1, 1 - inlier) < kRarely;
  });
  for (const Node node : settled.contested) is_suspect[node] = 1;
  return is_suspect;
}

Array<double> observed_weights(const estimators::Task& task, std::span<const Density::Verdict> verdicts) {
  Array<double> weights = tabulate<double>(task.link_count(), [&](std::int64_t k) {
    const estimators::Link& link = task.scene.links[k];
    const double as_inlier = task.scene.axes() * verdicts[k].kappa;
    // A node with no inlier is still no worse than a guess, which has about this weight.
    const double as_guess = task.scene.axes() / 2.0 /
                            static_cast<double>(std::max(task.incidence.at(link.source).size(),
                                                         task.incidence.at(link.target).size()));
    return std::max(verdicts[k].belief * as_inlier, std::min(as_inlier, as_guess));
  });
  leave_out_rejected(
      task.scene,
      tabulate<char>(task.link_count(), [&](std::int64_t k) { return verdicts[k].belief > 1e-3; }), weights);
  return weights;
}

}  // namespace syncbound::fitting
