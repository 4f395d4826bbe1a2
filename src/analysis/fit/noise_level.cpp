#include "analysis/fit/noise_level.hpp"

#include <boost/math/distributions/chi_squared.hpp>

#include "base/parallel_arrays.hpp"
#include "base/roots.hpp"
#include "model/noise/weights.hpp"

namespace syncbound::fitting {
namespace {

constexpr double kLeastKappa = 0.05;
constexpr double kLeastInlier = 0.01;
constexpr double kNormalQuantile = 1.959964;

/// One degree of freedom is the least that a cycle gives.
double error_from(double information) { return 1 / std::sqrt(std::max(information, 0.25)); }

/// Between two points, if the function changes its sign there, or else the point where it is nearer to zero.
template <class Function>
double root_between(const Function& function, std::pair<double, double> ends,
                    std::pair<double, double> values, double tolerance) {
  if (ends.first > ends.second) std::swap(ends.first, ends.second), std::swap(values.first, values.second);
  if (!(values.first * values.second < 0))
    return std::abs(values.first) < std::abs(values.second) ? ends.first : ends.second;
  const auto [low, high] = narrow_to_root(
      function, ends, values, [&](double a, double b) { return std::abs(a - b) <= tolerance; }, 50);
  return (low + high) / 2;
}

/// The likelihood's derivative by a parameter is the sum over the links of that of the density of each, given
/// all the others.
class LevelSolver {
 public:
  LevelSolver(std::span<const LeftOut> links, std::span<const double> relative_kappas,
              const Langevin& langevin, Level start, bool holds_inlier)
      : links_(links),
        relative_kappas_(relative_kappas),
        langevin_(langevin),
        holds_inlier_(holds_inlier),
        inlier_(start.inlier),
        ratios_(links.size()),
        scores_(links.size()) {}

  FittedLevel solve(double start) {
    const double root = find_root(std::log(start));
    constexpr double kNudge = 0.02;
    const double nudged_score = score(root - kNudge);
    const double nudged_inlier = inlier_;
    const double information = (nudged_score - score(root)) / kNudge;
    FittedLevel result{{std::min(kMaxKappa, std::exp(root)), inlier_}};
    result.redundancy =
        sum([&](std::int64_t k) { return posterior(inlier_, ratios_[k]) * links_[k].own_share; });
    // At a limit of kappa, the score is no guide.
    result.information = root >= std::log(kMaxKappa) ? result.redundancy / 2 : information;
    result.log_kappa_error = error_from(result.information);
    if (holds_inlier_) return result;
    const double through_kappa =
        kNormalQuantile * result.log_kappa_error * (nudged_inlier - inlier_) / kNudge;
    result.inlier_half_width =
        std::min(std::hypot(inlier_reach(), through_kappa), std::max(inlier_, 1 - inlier_));
    return result;
  }

 private:
  template <class Term>
  [[nodiscard]] double sum(const Term& term) const {
    return parallel_sum(std::ssize(links_), term);
  }

  /// The derivative by log kappa, at the best inlier probability.
  double score(double log_kappa) {
    const double level = std::exp(log_kappa);
    parallel_for(std::ssize(links_), [&](std::int64_t k) {
      const LeftOut& link = links_[k];
      const Langevin::Shape shape = link.shape(langevin_, kappa_at(level, relative_kappas_[k]));
      ratios_[k] = link.ratio(shape);
      scores_[k] = link.own_share * (shape.mean_exponent - shape.kappa * link.deficit);
    });
    if (!holds_inlier_) fit_inlier();
    return sum([&](std::int64_t k) { return posterior(inlier_, ratios_[k]) * scores_[k]; });
  }

  /// Newton's method on a concave function, kept inside a bracket.
  void fit_inlier() {
    if (sum([&](std::int64_t k) { return 1 - 1 / std::max(ratios_[k], 1e-100); }) >= 0) {
      inlier_ = 1;
      return;
    }
    double low = kLeastInlier;
    double high = 1;
    if (inlier_ == 1) inlier_ = 0.99;
    const auto slope = [&](std::int64_t k) {
      return (ratios_[k] - 1) / (inlier_ * ratios_[k] + (1 - inlier_));
    };
    for (int step = 0; step < 60; ++step) {
      const double first = sum(slope);
      (first > 0 ? low : high) = inlier_;
      const double next = inlier_ + first / sum([&](std::int64_t k) { return slope(k) * slope(k); });
      const double before =
          std::exchange(inlier_, next >= low && next <= high && next < 1 ? next : (low + high) / 2);
      if (std::abs(inlier_ - before) < 1e-5 * (1 - inlier_)) return;
    }
  }

  /// Goes uphill in growing steps until the score changes its sign. It is 0 where the noise is so wide that
  /// no cycle could close, and the way from there leads to less noise.
  double find_root(double here) {
    const auto function = [this](double at) { return score(at); };
    double value = score(here);
    for (double step = value < 0 ? -0.05 : 0.05;; step *= 2) {
      const double there = std::clamp(here + step, std::log(kLeastKappa), std::log(kMaxKappa));
      if (there == here) return here;
      const double other = score(there);
      if ((other < 0) != (value < 0)) return root_between(function, {here, there}, {value, other}, 1e-5);
      std::tie(here, value) = std::pair{there, other};
    }
  }

  /// How far the inlier probability can move before the likelihood rules it out, at this kappa.
  [[nodiscard]] double inlier_reach() const {
    const auto log_likelihood = [&](double inlier) {
      return sum([&](std::int64_t k) { return std::log(inlier * ratios_[k] + (1 - inlier)); });
    };
    const double limit = log_likelihood(inlier_) - kNormalQuantile * kNormalQuantile / 2;
    // The root of the fall is about linear, and stays finite.
    const auto excess = [&](double inlier) {
      return std::sqrt(
                 std::max(0.0, kNormalQuantile * kNormalQuantile + 2 * (limit - log_likelihood(inlier)))) -
             kNormalQuantile;
    };
    double reach = 0;
    for (const double end : {0.0, 1.0}) {
      const double at_end = excess(end);
      const double edge =
          at_end < 0 ? end : root_between(excess, {inlier_, end}, {-kNormalQuantile, at_end}, 1e-7);
      reach = std::max(reach, std::abs(edge - inlier_));
    }
    return reach;
  }

  std::span<const LeftOut> links_;
  std::span<const double> relative_kappas_;
  const Langevin& langevin_;
  bool holds_inlier_;
  double inlier_;
  Array<double> ratios_;
  Array<double> scores_;
};

}  // namespace

std::array<double, 2> FittedLevel::kappa_factors() const {
  const double freedom = 2 / (log_kappa_error * log_kappa_error);
  const boost::math::chi_squared squares(freedom);
  const double slack = std::exp(log_kappa_slack);
  return {quantile(squares, 0.025) / freedom / slack, quantile(squares, 0.975) / freedom * slack};
}

FittedLevel fit_level(std::span<const LeftOut> links, std::span<const double> relative_kappas,
                      const Langevin& langevin, Level start, bool holds_inlier) {
  return LevelSolver(links, relative_kappas, langevin, start, holds_inlier).solve(start.kappa);
}

Levels fit_two_levels(std::span<const LeftOut> links, const Survey& survey, const Langevin& langevin,
                      Level start, bool holds_inlier, bool may_differ) {
  if (survey.protected_count() == 0) {
    const FittedLevel level = fit_level(links, survey.relative_kappas, langevin, start, holds_inlier);
    return {static_cast<const Level&>(level), level};
  }
  const auto fit_class = [&](char mark, Level from, bool holds) {
    const Array<std::int64_t> own =
        indices_where(std::ssize(links), [&](std::int64_t k) { return survey.is_protected[k] == mark; });
    return fit_level(
        tabulate<LeftOut>(std::ssize(own), [&](std::int64_t k) { return links[own[k]]; }),
        tabulate<double>(std::ssize(own), [&](std::int64_t k) { return survey.relative_kappas[own[k]]; }),
        langevin, from, holds);
  };
  const FittedLevel others = fit_class(0, start, holds_inlier);
  const FittedLevel certain = fit_class(1, {kappa_at(start.kappa, start.protected_factor)}, true);
  const double redundancy = others.redundancy + certain.redundancy;
  const double pooled =
      redundancy > 0 ? (others.redundancy / others.kappa + certain.redundancy / certain.kappa) / redundancy
                     : 1 / start.kappa;
  // Each class is taken to have seen this many links' worth of the pooled variance.
  constexpr double kPrior = 2;
  const auto shrunk = [&](const FittedLevel& level) {
    return may_differ ? (level.redundancy + kPrior) / (level.redundancy / level.kappa + kPrior * pooled)
                      : 1 / pooled;
  };
  const double share = 1 - static_cast<double>(survey.protected_count()) / static_cast<double>(links.size());
  return {{shrunk(others), others.inlier, shrunk(certain) / shrunk(others)},
          {{1 / pooled, 1 - share * (1 - others.inlier)},
           error_from(others.information + certain.information),
           share * others.inlier_half_width,
           redundancy}};
}

}  // namespace syncbound::fitting
