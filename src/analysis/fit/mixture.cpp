#include "analysis/fit/mixture.hpp"

#include "analysis/estimators/likelihood.hpp"
#include "base/median.hpp"

namespace syncbound::fitting {
namespace {

constexpr std::size_t kMostParts = 4;

/// Expectation-maximisation on the links' differences from the others, which a sharp part cannot shrink as it
/// would shrink residuals. The links of one long cycle all say the same, so each counts by its own share.
class MixtureSolver {
 public:
  MixtureSolver(const Survey& survey, const Langevin& langevin, std::span<const LeftOut> links,
                double one_kappa, double most_kappa, bool holds_inlier)
      : survey_(survey),
        langevin_(langevin),
        links_(links),
        one_kappa_(one_kappa),
        most_kappa_(most_kappa),
        holds_inlier_(holds_inlier) {
    constexpr std::int64_t kMostLinks = 20000;
    const Array<std::int64_t> all = indices_where(std::ssize(links), [&](std::int64_t k) {
      return links[k].own_share > 0 && survey.is_protected[k] == 0;
    });
    const std::int64_t count = std::min(kMostLinks, std::ssize(all));
    sample_ = tabulate<std::int64_t>(count, [&](std::int64_t k) { return all[k * std::ssize(all) / count]; });
  }

  [[nodiscard]] bool is_empty() const { return sample_.empty(); }

  /// Gives the log-likelihood before the last step.
  double improve(Density& density) const {
    constexpr int kMostSteps = 100;
    double before = -HUGE_VAL;
    for (int step = 0; step < kMostSteps; ++step) {
      const double now = take_step(density);
      if (std::abs(now - std::exchange(before, now)) < 0.02) break;
    }
    return before;
  }

  /// Parts are added while each gains more than chance would.
  [[nodiscard]] Density choose(Density best, bool is_demanded) const {
    constexpr double kLeastGain = 7;
    double most = improve(best);
    for (std::size_t count = 2; count <= kMostParts; ++count) {
      // The outliers that one density leaves may have been near misses, and the reverse.
      Density density{{}, holds_inlier_ ? best.inlier : std::min(best.inlier, 0.99)};
      const auto last = static_cast<double>(count - 1);
      for (std::size_t k = 0; k < count; ++k)
        density.parts.push_back(
            {1 / (last + 1), one_kappa_ * 4 * std::pow(1.0 / 64, static_cast<double>(k) / last)});
      const double likelihood = improve(density);
      if (likelihood < most + kLeastGain && !(is_demanded && count == 2)) break;
      best = std::move(density);
      most = likelihood;
    }
    return best;
  }

 private:
  double take_step(Density& density) const {
    // A wider part would take up the uniform outliers.
    constexpr double kWidestRatio = 100;
    constexpr double kLeastKappa = 2;
    struct Tally {
      double count = 1e-9;
      double observed = 1e-9;
      double expected = 1e-9;
    };
    const std::size_t parts = density.parts.size();
    std::array<Tally, kMostParts> tallies{};
    std::array<Langevin::Shape, kMostParts> shapes{};
    std::array<double, kMostParts> terms{};
    std::array<double, kMostParts> own_shares{};
    double likelihood = 0;
    double total = 0;
    for (const std::int64_t index : sample_) {
      const LeftOut& link = links_[index];
      double sum = 1 - density.inlier;
      for (std::size_t k = 0; k < parts; ++k) {
        const double spread =
            langevin_.spread(kappa_at(density.parts[k].kappa, survey_.relative_kappas[index]));
        shapes[k] = langevin_.shape(spread + link.variance);
        own_shares[k] = spread / (spread + link.variance);
        sum += terms[k] = density.inlier * density.parts[k].share * link.ratio(shapes[k]);
      }
      const double spread = langevin_.spread(kappa_at(one_kappa_, survey_.relative_kappas[index]));
      const double weight = spread / (spread + link.variance);
      for (std::size_t k = 0; k < parts; ++k) {
        const double share = terms[k] / sum;
        tallies[k].count += weight * share;
        tallies[k].observed += share * own_shares[k] * shapes[k].kappa * link.deficit;
        tallies[k].expected += share * own_shares[k] * shapes[k].mean_exponent;
      }
      likelihood += weight * std::log(sum);
      total += weight;
    }
    double inliers = 0;
    for (std::size_t k = 0; k < parts; ++k) inliers += tallies[k].count;
    for (std::size_t k = 0; k < parts; ++k) {
      DensityPart& part = density.parts[k];
      part = {
          tallies[k].count / inliers,
          std::clamp(part.kappa * tallies[k].expected / tallies[k].observed,
                     std::max(one_kappa_ / kWidestRatio, std::min(one_kappa_, kLeastKappa)), most_kappa_)};
    }
    std::ranges::sort(density.parts, std::greater(), &DensityPart::kappa);
    if (!holds_inlier_) density.inlier = std::min(1.0, inliers / total);
    return likelihood;
  }

  const Survey& survey_;
  const Langevin& langevin_;
  std::span<const LeftOut> links_;
  double one_kappa_;
  double most_kappa_;
  bool holds_inlier_;
  Array<std::int64_t> sample_;
};

/// A part that is much sharper than the other links' verdict looks like any sharper one, and would claim
/// information that nothing shows.
double sharpest_visible(const Survey& survey, const Settled& settled) {
  std::vector<double> variances;
  for (std::size_t k = 0; k < settled.links.size(); ++k) {
    if (survey.is_protected[k] == 0)
      variances.push_back(settled.links[k].variance * survey.relative_kappas[k]);
  }
  const double kappa = settled.level.kappa;
  return variances.empty() ? kappa : std::clamp(1 / median_of(std::move(variances)), 2 * kappa, 100 * kappa);
}

/// The negative log-likelihood of each link under its density.
class MixtureLoss {
 public:
  MixtureLoss(const Survey& survey, const Langevin& langevin, const Settled& settled)
      : survey_(survey), settled_(settled), log_peaks_(kMostParts * survey.measured.size()) {
    parallel_for(std::ssize(survey.measured), [&](std::int64_t link) {
      const Density& density = settled.density_of(survey, link);
      for (std::size_t k = 0; k < density.parts.size(); ++k) {
        const double kappa = kappa_at(density.parts[k].kappa, survey.relative_kappas[link]);
        log_peaks_[kMostParts * link + k] = std::log(density.inlier * density.parts[k].share) +
                                            langevin.shape(langevin.spread(kappa)).log_peak -
                                            survey.handicaps[link];
      }
    });
  }

  [[nodiscard]] estimators::Mixed operator()(std::int64_t link, double deficit) const {
    const Density& density = settled_.density_of(survey_, link);
    std::array<double, kMostParts> kappas{};
    std::array<double, kMostParts> exponents{};
    const double as_outlier = std::log(1 - density.inlier);
    double greatest = as_outlier;
    for (std::size_t k = 0; k < density.parts.size(); ++k) {
      kappas[k] = kappa_at(density.parts[k].kappa, survey_.relative_kappas[link]);
      exponents[k] = log_peaks_[kMostParts * link + k] - kappas[k] * deficit;
      greatest = std::max(greatest, exponents[k]);
    }
    double inliers = 0;
    double slope = 0;
    for (std::size_t k = 0; k < density.parts.size(); ++k) {
      const double term = std::exp(exponents[k] - greatest);
      inliers += term;
      slope += term * kappas[k];
    }
    const double sum = inliers + std::exp(as_outlier - greatest);
    return {{-greatest - std::log(sum), slope / sum}, inliers / sum};
  }

 private:
  const Survey& survey_;
  const Settled& settled_;
  Array<double> log_peaks_;
};

/// Gives each link the kappa with which it pulls at these rotations, and returns how far each is believed.
Array<double> linearise(Alternation& alternation, const MixtureLoss& loss, const Settled& settled) {
  Survey& survey = alternation.survey();
  return tabulate<double>(std::ssize(survey.measured), [&](std::int64_t k) {
    const estimators::Mixed mixed = loss(k, alternation.task().deficit(k, settled.rotations));
    const double widest =
        kappa_at(settled.density_of(survey, k).parts.back().kappa, survey.relative_kappas[k]);
    const double kappa = mixed.inlier > 1e-200 ? mixed.slope / mixed.inlier : widest;
    estimators::Link& link = survey.scene.links[k];
    link = {link.source, link.target, kappa, 1, survey.scene.axes() * kappa};
    return mixed.inlier;
  });
}

}  // namespace

Array<double> slopes_of(const Alternation& alternation, const Settled& settled) {
  const MixtureLoss loss(alternation.survey(), alternation.langevin(), settled);
  return tabulate<double>(alternation.task().link_count(), [&](std::int64_t k) {
    return loss(k, alternation.task().deficit(k, settled.rotations)).slope;
  });
}

bool refine_with_mixture(Alternation& alternation, bool is_demanded, Settled& settled) {
  constexpr int kMostRounds = 20;
  // The rotations are good long before the parts, of which many sets fit about as well.
  constexpr double kSettled = 0.01;
  const Survey& survey = alternation.survey();
  const Langevin& langevin = alternation.langevin();
  Density& density = settled.densities[0];
  const double most_kappa = sharpest_visible(survey, settled);
  const auto solver = [&] {
    return MixtureSolver(survey, langevin, settled.links, settled.level.kappa, most_kappa,
                         alternation.holds_inlier());
  };
  if (solver().is_empty()) return false;
  Density chosen = solver().choose(density, is_demanded);
  if (chosen.parts.size() == 1) return false;
  density = std::move(chosen);
  for (int round = 0; round < kMostRounds; ++round) {
    const MixtureLoss loss(survey, langevin, settled);
    estimators::LaplacianInverse inverse = inverse_for(survey.scene, linearise(alternation, loss, settled));
    estimators::Recovered climbed = descend(alternation.task(), std::cref(loss), inverse,
                                            std::move(settled.rotations), alternation.tolerance());
    settled.rotations = std::move(climbed.rotations);
    settled.converged = climbed.converged;
    settled.links = alternation.look(settled.rotations, linearise(alternation, loss, settled));
    Density next = density;
    solver().improve(next);
    if (std::abs(std::log(weight_of(next, 1, langevin) / weight_of(density, 1, langevin))) < kSettled) break;
    density = std::move(next);
  }
  alternation.set_noise(settled.level);
  return true;
}

}  // namespace syncbound::fitting
