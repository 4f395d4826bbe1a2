#include "analysis/fit/alternation.hpp"

#include "analysis/estimators/likelihood.hpp"
#include "analysis/fit/remote_links.hpp"
#include "base/resources.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::fitting {
namespace {

using estimators::Link, estimators::Penalty, estimators::Recovered, estimators::Scene;

constexpr int kMostRounds = 100;
/// A graph is a chain if it has this many links of odometry for each node.
constexpr double kChainShare = 0.8;

Array<double> favouring(std::span<const char> marks) {
  return tabulate<double>(std::ssize(marks), [&](std::int64_t k) { return marks[k] != 0 ? 1e3 : 0; });
}

/// The mean leverage, times the share of an inlier's information that large angles and the doubt about
/// outliers take. The bias that was measured on meshes is a half to three quarters of this.
double gaussian_slack(const Scene& scene, const FittedLevel& level) {
  const auto count = static_cast<double>(scene.links.size());
  const double kept = parallel_sum(std::ssize(scene.links), [&](std::int64_t k) {
    return scene.links[k].weight / (scene.axes() * scene.links[k].kappa * scene.links[k].inlier);
  });
  return std::max(0.0, 1 - level.redundancy / (level.inlier * count)) * std::max(0.0, 1 - kept / count);
}

/// Whether what is left after this step is a small part of the intervals.
bool is_small_step(Level from, const Levels& to, double unprotected_share) {
  constexpr double kSettled = 0.2;
  // Two levels trade slowly against each other, along a line on which the bound hardly changes.
  const double most = unprotected_share < 1 ? 0.01 : std::min(0.01, kSettled * to.overall.log_kappa_error);
  const double step = std::log(to.own.kappa / from.kappa);
  return std::abs(step) <= most &&
         std::abs(step + std::log(to.own.protected_factor / from.protected_factor)) <= most &&
         unprotected_share * std::abs(to.own.inlier - from.inlier) <=
             kSettled * to.overall.inlier_half_width / 2;
}

}  // namespace

Alternation::Alternation(Survey& survey, const estimators::Incidence& incidence, const Langevin& langevin,
                         std::optional<double> held_inlier, const BoundOptions& options,
                         const Execution& execution)
    : survey_(survey),
      langevin_(langevin),
      held_inlier_(held_inlier),
      options_(options),
      execution_(execution),
      task_{survey.scene, incidence, survey.measured, options.max_iterations,
            [this] { report_progress(execution_, "fitting", progress_); }},
      // A long cycle magnifies what a climb leaves undone.
      tolerance_(
          1e-3 *
          std::pow(static_cast<double>(survey.cycle_count()) / static_cast<double>(task_.link_count()), 2)) {}

void Alternation::set_noise(Level level, bool with_protection) {
  std::vector<Link>& links = survey_.scene.links;
  std::vector<Noise> noises(links.size());
  parallel_for(std::ssize(links), [&](std::int64_t k) {
    const bool is_protected = with_protection && survey_.is_protected[k] != 0;
    noises[k] = {
        kappa_at(level.kappa * (is_protected ? level.protected_factor : 1), survey_.relative_kappas[k]),
        is_protected ? 1 : held_inlier_.value_or(level.inlier)};
  });
  const std::vector<double> information = weights(survey_.scene.dim, noises, {.device = "cpu"});
  parallel_for(std::ssize(links), [&](std::int64_t k) {
    const double kappa = noises[k].kappa;
    const double inlier = noises[k].inlier;
    const double peak = langevin_.shape(langevin_.spread(kappa)).log_peak;
    links[k] = {links[k].source,
                links[k].target,
                kappa,
                inlier,
                information[k],
                inlier < 1 ? std::log(inlier / (1 - inlier)) + peak - survey_.handicaps[k] : HUGE_VAL};
  });
}

Array<LeftOut> Alternation::look(std::span<const Rotation> rotations) const {
  return look(rotations, inlier_shares(task_, rotations));
}

Array<LeftOut> Alternation::look(std::span<const Rotation> rotations, std::span<const double> shares) const {
  Array<LeftOut> links = leave_each_out(task_, rotations, shares, langevin_, options_, execution_);
  parallel_for(task_.link_count(), [&](std::int64_t k) { links[k].handicap = survey_.handicaps[k]; });
  return links;
}

std::int64_t Alternation::retry_links(std::span<const LeftOut> links, std::vector<Rotation>& rotations) {
  // These keep links from going in and out for ever.
  constexpr double kLeastGain = 1;
  constexpr char kMostRetries = 4;
  const Scene& scene = survey_.scene;
  Array<double> shares = inlier_shares(task_, rotations);
  std::vector<Retry> suspects;
  std::vector<std::int64_t> retried;
  for (std::int64_t k = 0; k < task_.link_count(); ++k) {
    const Link& link = scene.links[k];
    const double gain = link.log_odds - link.kappa * links[k].own_share * links[k].deficit;
    if (retries_[k] == kMostRetries) continue;
    if (shares[k] > 0.5 && gain < -kLeastGain) suspects.push_back({-gain, k});
    if (shares[k] <= 0.5 && gain > kLeastGain &&
        posterior(link.inlier, links[k].ratio(links[k].shape(langevin_, link.kappa))) > 0.5)
      retried.push_back(k);
  }
  for (const std::int64_t k : worst_of_each_group(std::move(suspects), scene, is_odometry_))
    retried.push_back(k);
  if (retried.empty()) return 0;

  Array<char> is_forced(links.size(), 0);
  for (const std::int64_t k : retried) {
    ++retries_[k];
    is_forced[k] = 1;
    shares[k] = shares[k] > 0.5 ? 0 : 1;
  }
  const estimators::Loss loss = [&](std::int64_t k, double deficit) -> Penalty {
    const double slope = shares[k] * scene.links[k].kappa;
    return is_forced[k] != 0 ? Penalty{slope * deficit, slope} : mixed_penalty(scene.links[k], 0, deficit);
  };
  estimators::LaplacianInverse inverse = inverse_for(scene, shares);
  rotations = descend(task_, loss, inverse, std::move(rotations), 0.1).rotations;
  return std::ssize(retried);
}

Recovered Alternation::sort_out(std::vector<Rotation> rotations) {
  retries_.assign(task_.link_count(), 0);
  Recovered result = climb(task_, std::move(rotations), tolerance_);
  for (int round = 0; round < kMostRounds && retry_links(look(result.rotations), result.rotations) > 0;
       ++round)
    result = climb(task_, std::move(result.rotations), tolerance_);
  return result;
}

std::optional<std::vector<Rotation>> Alternation::follow_confirmed_links(Level guess) const {
  if (!survey_.scene.is_trajectory) return std::nullopt;
  const auto certain = static_cast<double>(survey_.protected_count());
  const Array<char> is_confirmed =
      confirm_by_cycles(survey_, task_.incidence, langevin_, guess.kappa, task_.pause);
  if (2 * static_cast<double>(std::ranges::count(is_confirmed, 0)) >
      static_cast<double>(task_.link_count()) - certain)
    return std::nullopt;
  // Where two branches of the growth meet, they have drifted too far apart for a link to be believed.
  const Array<double> shares =
      tabulate<double>(task_.link_count(), [&](std::int64_t k) { return is_confirmed[k]; });
  const estimators::Loss loss = [&](std::int64_t k, double deficit) -> Penalty {
    const double slope = shares[k] * survey_.scene.links[k].kappa;
    return {slope * deficit, slope};
  };
  estimators::LaplacianInverse inverse = inverse_for(survey_.scene, shares);
  return descend(task_, loss, inverse, grow_by_votes(task_, 0, favouring(is_confirmed)), 0.1).rotations;
}

Settled Alternation::start(Level guess, std::span<const char> is_odometry) {
  is_odometry_ = is_odometry;
  const double nodes = survey_.scene.node_count;
  const auto certain = static_cast<double>(survey_.protected_count());
  survey_.scene.is_trajectory = certain >= kChainShare * nodes;
  // Votes would follow protected links alone, and drift.
  set_noise(guess, false);
  std::optional<std::vector<Rotation>> confirmed = follow_confirmed_links(guess);
  std::vector<Rotation> best = confirmed ? std::move(*confirmed) : likelihood_estimate(task_).rotations;
  // Along a trajectory there are too few votes, and its outliers are mostly loop closures.
  const auto links = static_cast<double>(task_.link_count());
  const bool is_chain =
      static_cast<double>(std::ranges::count(is_odometry, 1)) > kChainShare * nodes && links < 3 * nodes;
  // To drop odometry in place of a closure must gain more than chance would.
  const double margin = certain > 0 ? 0 : 1 + 0.5 * (1 - guess.inlier) * links;
  if (certain > 0) {
    guess.inlier = std::max(0.3, 1 - (1 - guess.inlier) * links / std::max(1.0, links - certain));
    set_noise(guess);
  }
  if (!confirmed && (is_chain || certain > 0) && survey_.scene.has_outliers()) {
    Recovered by_odometry =
        sort_out(grow_by_votes(task_, 0, favouring(certain > 0 ? survey_.is_protected : is_odometry)));
    Recovered by_votes = sort_out(std::move(best));
    best = std::move(by_votes.cost < by_odometry.cost - margin ? by_votes : by_odometry).rotations;
  }
  return settle(guess, std::move(best));
}

Settled Alternation::settle(Level level, std::vector<Rotation> rotations, bool is_one_level) {
  retries_.assign(task_.link_count(), 0);
  level.inlier = held_inlier_.value_or(level.inlier);
  Settled result{.level = level, .rotations = std::move(rotations), .converged = false};
  set_noise(level);
  for (int round = 0; round < std::min(kMostRounds, options_.max_iterations); ++round) {
    progress_ = 1 - 3.0 / (round + 4);
    Recovered climbed = climb(task_, std::move(result.rotations), tolerance_);
    result.rotations = std::move(climbed.rotations);
    result.links = look(result.rotations);
    level = result.level;
    const Levels levels =
        fit_two_levels(result.links, survey_, langevin_, level, holds_inlier(), !is_one_level);
    result.level = levels.own;
    result.overall = levels.overall;
    const bool is_steady = is_small_step(
        level, levels,
        1 - static_cast<double>(survey_.protected_count()) / static_cast<double>(task_.link_count()));
    if (survey_.scene.is_trajectory && !holds_inlier())
      handicap_remote_links(result.links, survey_, langevin_, result.level);
    set_noise(result.level);
    const bool has_moved = retry_links(result.links, result.rotations) > 0 || jump(task_, result.rotations);
    if (is_steady && !has_moved) {
      climbed = climb(task_, std::move(result.rotations), tolerance_);
      result.rotations = std::move(climbed.rotations);
      result.converged = climbed.converged;
      break;
    }
  }
  level = result.level;
  result.densities = {Density{{{1, level.kappa}}, level.inlier},
                      {{{1, kappa_at(level.kappa, level.protected_factor)}}}};
  result.overall.log_kappa_slack = gaussian_slack(survey_.scene, result.overall);
  result.contested = contested_nodes(task_, result.rotations);
  return result;
}

}  // namespace syncbound::fitting
