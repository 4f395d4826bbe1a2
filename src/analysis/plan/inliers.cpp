#include <cmath>

#include "analysis/bound/verdict.hpp"
#include "analysis/plan/safe_inlier.hpp"
#include "base/fail.hpp"
#include "base/median.hpp"
#include "base/options/table.hpp"
#include "base/parallel.hpp"
#include "common/weyl.hpp"
#include "model/formulas.hpp"
#include "model/matrix/matrix_options.hpp"
#include "model/noise/weights.hpp"
#include "model/stated_noise.hpp"
#include "syncbound/plan.hpp"

namespace syncbound {
namespace {

/// The weight of one noise model as a function of its inlier probability. It is convex.
class WeightCurve {
 public:
  WeightCurve(int dim, double kappa, double outlier_kappa)
      : dim_(dim), kappa_(kappa), outlier_kappa_(outlier_kappa) {
    // Refuses a dimension that has no outlier model, whatever the target.
    (*this)(0.5);
    if (outlier_kappa >= kappa)
      fail_input("kappa is {:g}; inliers need a higher one than the outliers' {:g}", kappa, outlier_kappa);
  }

  double operator()(double inlier) const { return weight(dim_, {kappa_, inlier, outlier_kappa_}); }

  /// The smallest probability that gives this weight, or 1.
  [[nodiscard]] double inverse(double wanted) const {
    if ((*this)(0) >= wanted) return 0;
    double low = 1e-100;
    double high = 1;
    while (high > low * (1 + 1e-11)) {
      const double middle = std::sqrt(low * high);
      ((*this)(middle) >= wanted ? high : low) = middle;
    }
    return high;
  }

  /// The probability that gives the weight, which is known to within the share `spread`.
  [[nodiscard]] Estimate inverse(double wanted, double spread) const {
    const double inlier = inverse(wanted);
    return {inlier, spread > 0 ? std::max(inverse(wanted * (1 + spread)) - inlier,
                                          inlier - inverse(wanted * (1 - spread)))
                               : 0};
  }

  /// The same under w = a p^2, where a is the integral of |grad f|^2 for the Langevin density f.
  [[nodiscard]] std::optional<double> asymptotic_inverse(double wanted) const {
    if (outlier_kappa_ > 0) return std::nullopt;
    using kernels::ensemble_moments;
    const kernels::EnsembleMoments squared = ensemble_moments(dim_, 2 * kappa_);
    const double log_ratio =
        squared.log_mass + ensemble_moments(dim_, 0).log_mass - 2 * ensemble_moments(dim_, kappa_).log_mass;
    return std::sqrt(wanted / (squared.mean_skew * std::exp(log_ratio))) / kappa_;
  }

 private:
  int dim_;
  double kappa_;
  double outlier_kappa_;
};

void add_warnings(InlierPlan& plan, int dim, bool outliers_are_uniform) {
  if (!plan.inlier_exact) {
    plan.warnings.push_back(
        fmt::format("the target {:g} cannot be met: even with no outliers the bound is {:.4g}; measure more "
                    "pairs, or more precisely",
                    plan.target_mse, plan.best_mse.value));
    return;
  }
  if (kValidSnr * plan.target_mse > random_guess_mse(dim))
    plan.warnings.emplace_back(
        "the target is so large an error that the bound, which assumes small ones, is only a rough guide");
  const double exact = plan.inlier_exact->value;
  if (!outliers_are_uniform) {
    plan.warnings.emplace_back(
        "the outliers are not uniform, so the plan cannot tell what nodes with no inlier cost; plan with "
        "uniform ones to be safe");
  } else if (!plan.inlier_safe) {
    plan.warnings.emplace_back(
        "even with no outliers, too many nodes have no link to the rest; measure more pairs");
  } else if (*plan.inlier_safe > exact) {
    plan.warnings.push_back(
        fmt::format("the bound alone meets the target from {:.3g}% inliers, but below {:.3g}% outliers cut "
                    "off too many nodes, which can then only be guessed",
                    100 * exact, 100 * *plan.inlier_safe));
  }
  const double asymptotic = plan.inlier_asymptotic.value_or(exact);
  constexpr double kNoticeable = 0.05;
  if (std::abs(asymptotic - exact) > kNoticeable * exact) {
    plan.warnings.push_back(fmt::format(
        "the paper's p_epsilon of {:.3g}% is {} than the exact {:.3g}%, because it assumes very few inliers "
        "on a large random graph; do not plan with it",
        100 * asymptotic, asymptotic < exact ? "more optimistic" : "more pessimistic", 100 * exact));
  }
}

/// Where the measurements differ in kappa, or priors stay as they are, the bound is not one over a weight. It
/// is close to that for a typical kappa, so false position on the logarithms needs few bounds.
template <class BoundAt>
Estimate search_inlier(const WeightCurve& typical, double own, InlierPlan& plan, const BoundAt& bound_at) {
  struct Trial {
    double log_weight;
    double excess;
  };
  const auto trial_at = [&](double inlier, const Estimate& mse) {
    return Trial{std::log(typical(inlier)), std::log((mse.value - own) / (plan.target_mse - own))};
  };
  Trial enough = trial_at(1, plan.best_mse);
  std::optional<Trial> short_of;
  double slope = 1;
  double last_excess = 0;
  double inlier = 1;
  constexpr int kMostTrials = 40;
  for (int step = 0; step < kMostTrials; ++step) {
    const double log_weight = enough.log_weight + enough.excess / slope;
    inlier = typical.inverse(std::exp(log_weight));
    const Estimate mse = bound_at(inlier);
    const Trial trial = trial_at(inlier, mse);
    const double spread = mse.half_width / (mse.value - own);
    if (std::abs(trial.excess) <= std::max(1e-8, spread / 2))
      return {inlier, typical.inverse(std::exp(log_weight), std::min(0.5, 1.5 * spread / slope)).half_width};
    if (trial.excess > 0) {
      // Halving an end that stays twice is the Illinois rule.
      if (last_excess > 0) enough.excess /= 2;
      short_of = trial;
    } else if (inlier < 1e-12) {
      return {0, 0};
    } else {
      if (short_of && last_excess < 0) short_of->excess /= 2;
      enough = trial;
    }
    last_excess = trial.excess;
    slope = short_of ? (short_of->excess - enough.excess) / (enough.log_weight - short_of->log_weight)
                     : slope / 2;
  }
  plan.converged = false;
  plan.warnings.emplace_back("the search for the inlier probability did not settle; try `method = exact`");
  return {inlier, inlier};
}

}  // namespace

InlierPlan plan_inliers(const RandomDesign& design, double target_mse) {
  check_ranges({.target_mse = target_mse, .node_count = design.node_count, .density = design.density});
  const WeightCurve curve(design.dim, design.noise.kappa, design.noise.outlier_kappa);
  const auto nodes = static_cast<double>(design.node_count);
  const double degree = design.density * nodes;
  const double unit_mse = Formulas(design.dim).scale() / degree;
  const double own_mse = unit_mse / curve(design.noise.inlier);
  InlierPlan plan{.target_mse = target_mse,
                  .inlier_asymptotic = curve.asymptotic_inverse(unit_mse / target_mse),
                  .best_mse = {unit_mse / curve(1), 0},
                  .mse_complete = own_mse * design.density,
                  .mse_erdos_renyi = own_mse};
  if (plan.best_mse.value <= target_mse) plan.inlier_exact = curve.inverse(unit_mse / target_mse, 0);
  if (design.density < 1 && degree < std::max(20.0, 2 * std::log(nodes))) {
    plan.warnings.push_back(
        fmt::format("a node has only {:.3g} measurements on average, so the random-graph formula is "
                    "optimistic and the graph may fall apart; give the graph itself",
                    degree));
  }
  const bool is_uniform = design.noise.outlier_kappa == 0;
  if (plan.inlier_exact && is_uniform)
    plan.inlier_safe = safe_inlier(design, plan.inlier_exact->value, target_mse);
  add_warnings(plan, design.dim, is_uniform);
  return plan;
}

InlierPlan plan_inliers(const Measurements& graph, const ModelOptions& model, double target_mse,
                        const BoundOptions& options, const Execution& execution) {
  check_ranges({.target_mse = target_mse});
  require_isotropic(graph, model);
  if (model.weight || (!model.kappa && graph.kappa.empty()))
    fail_input(
        "outliers can only be modelled with a concentration; give `kappa` or `sigma_deg`, or name a kappa "
        "column");
  InlierPlan plan{.target_mse = target_mse};
  const auto bound_at = [&](double inlier) {
    ModelOptions changed = model;
    changed.inlier = inlier;
    changed.changeable = false;
    const Bound bound = Problem(graph, changed, execution).bound(options);
    if (inlier == 1 || (plan.converged && !bound.converged)) plan.warnings = bound.warnings;
    plan.converged = plan.converged && bound.converged;
    return bound;
  };
  const Bound best = bound_at(1);
  plan.best_mse = best.mse;
  plan.assumptions = best.assumptions;
  // No inlier probability changes this part of the bound.
  const double own = own_mse(graph.dim, model);
  if (model.inlier)
    plan.warnings.emplace_back("the inlier probability is what the plan finds, so the given one is ignored");

  const bool has_one_noise =
      !model.sigma_slope && std::ranges::count(graph.is_protected, 0) == std::ssize(graph.is_protected) &&
      (model.kappa || std::ranges::adjacent_find(graph.kappa, std::not_equal_to()) == graph.kappa.end());
  std::vector<double> kappas = model.kappa ? std::vector{*model.kappa} : graph.kappa;
  std::erase_if(kappas, [&](double kappa) { return kappa <= model.outlier_kappa; });
  const WeightCurve curve(graph.dim,
                          kappas.empty() ? model.kappa.value_or(graph.kappa.empty() ? 0 : graph.kappa[0])
                                         : median_of(std::move(kappas)),
                          model.outlier_kappa);
  if (has_one_noise && best.graph.edges > 0 && target_mse > own) {
    const double degree = 2 * static_cast<double>(best.graph.edges) / static_cast<double>(best.graph.nodes);
    plan.inlier_asymptotic =
        curve.asymptotic_inverse(Formulas(graph.dim).scale() / degree / (target_mse - own));
  }
  if (best.mse.value <= target_mse) {
    plan.inlier_exact =
        has_one_noise && graph.soft_anchors.empty()
            ? curve.inverse(curve(1) * (best.mse.value - own) / (target_mse - own),
                            best.mse.half_width / (best.mse.value - own))
            : search_inlier(curve, own, plan, [&](double inlier) { return bound_at(inlier).mse; });
  }
  const bool is_uniform = model.outlier_kappa == 0;
  if (plan.inlier_exact && is_uniform) {
    const ThreadScope threads(execution.threads);
    plan.inlier_safe = safe_inlier(graph, model, plan.inlier_exact->value, target_mse, execution);
  }
  add_warnings(plan, graph.dim, is_uniform);
  return plan;
}

}  // namespace syncbound
