#include "front/output/summary.hpp"

#include "base/angles.hpp"
#include "base/fail.hpp"
#include "base/options/table.hpp"

namespace syncbound::output {
namespace {

std::string worst_nodes(const Bound& bound, const NodeNames& names) {
  if (bound.worst_nodes.empty()) return {};
  std::string text;
  for (const NodeBound& node : bound.worst_nodes) {
    text += fmt::format("{}{} ({})", text.empty() ? "" : ", ", printable(names.name(node.node)),
                        ErrorScale(bound.caveats).text(node.mse));
  }
  text = labelled("Worst nodes", text);
  if (bound.method == Method::estimate && bound.nodes.empty())
    text += labelled("", "among the likeliest; --nodes bounds them all");
  return text;
}

/// The end of a summary's headline.
std::string shortfall(bool converged) {
  return converged ? "\n" : "The accuracy asked for was NOT reached; see the warning.\n\n";
}

std::string advice(const std::vector<Assumption>& assumptions) {
  return spell_options(advice_on(assumptions), as_flag);
}

/// As a line of its own, where there is no verdict for it to follow.
std::string advice_line(const std::vector<Assumption>& assumptions) {
  const std::string text = advice(assumptions);
  return text.empty() ? text : text.substr(1) + "\n";
}

std::string headline(const Bound& bound, bool is_doubtful = false) {
  return fmt::format("Best achievable error: {}, {}{}.\n{}{}{}\n", errors_of(bound), frame_of(bound),
                     assumed(bound.assumptions), bound.views ? cost_of_views(bound) + "\n" : "",
                     is_doubtful && is_trusted(bound) ? std::string(kDoubtfulFit) : verdict_of(bound),
                     advice(bound.assumptions)) +
         shortfall(bound.converged);
}

std::string with_angle(const Estimate& mse, const ErrorScale& scale = ErrorScale(std::vector<Caveat>())) {
  return "MSE " + with_interval(mse) + (scale.is_angle ? " (" + scale.text(mse.value, 4) + ")" : "");
}

std::string describe_density(const Fit& fit) {
  const auto sigma = [](double kappa) { return fmt::format("{:.3g}°", sigma_deg_of(kappa)); };
  std::string text;
  for (const DensityPart& part : fit.density)
    text += fmt::format("{:.3g}% at {}, ", 100 * fit.density_inlier * part.share, sigma(part.kappa));
  text += fmt::format("{:.3g}% outliers", 100 * (1 - fit.density_inlier));
  if (fit.protected_kappa) text += "; protected measurements at " + sigma(*fit.protected_kappa);
  return text + (fit.noise_scale ? "; for the median of the declared noise" : "");
}

std::string describe_caveats(const Bound& bound) {
  std::string text = bound.caveats.empty() ? "" : labelled("Caveats", list_of(bound.caveats));
  if (bound.stranded_share.value_or(0) == 0) return text;
  return text + labelled("Stranded",
                         fmt::format("a share of {:.3g} is cut off by outliers, for an MSE floor of {:.3g}",
                                     *bound.stranded_share, *bound.mse_floor));
}

std::string describe_graph(const GraphCounts& counts, int dim, std::string_view format,
                           const std::vector<std::string>& notes) {
  std::string anchors =
      counts.anchors + counts.soft_anchors == 0 ? "no anchors" : counted(counts.anchors, "anchor");
  if (counts.soft_anchors > 0) anchors += ", " + counted(counts.soft_anchors, "soft anchor");
  std::string text =
      labelled("Graph", fmt::format("{}, {}, {}, {}; rotations in SO({})", counted(counts.nodes, "node"),
                                    counted(counts.edges, "edge"), counted(counts.components, "component"),
                                    anchors, dim));
  text += labelled("Read as", format);
  for (const std::string& note : notes) text += labelled("", note);
  return text;
}

std::string describe_bound(const Bound& bound) {
  std::string mse = with_interval(bound.mse) + (bound.method == Method::estimate ? " (95% interval)" : "");
  if (bound.dim == 3 && bound.mse_curved) mse += "; with curvature " + with_interval(*bound.mse_curved);
  std::string axes;
  for (std::size_t axis = 0; axis < bound.axes.size(); ++axis) {
    const double deviation = std::sqrt(bound.axis_variance[axis]);
    const bool is_angle = bound.axes[axis].starts_with('r');
    axes += fmt::format("{}{} {:.3g}{}", axis == 0 ? "" : ", ", bound.axes[axis],
                        is_angle ? deviation / kDegree : deviation, is_angle ? "°" : "");
  }
  if (bound.position_mse) mse += "; for positions " + with_interval(*bound.position_mse);
  return labelled("MSE bound", mse) +
         (axes.empty() ? ""
                       : labelled("Model", fmt::format("{}; RMS by axis: {}", name_of(bound.model), axes))) +
         labelled("Regime", fmt::format("{} (SNR {:.4g})", name_of(bound.regime), bound.snr)) +
         describe_caveats(bound) +
         labelled("Method",
                  fmt::format("{} on {}: {}", name_of(bound.method), bound.device, bound.method_detail)) +
         describe_graph(bound.graph, bound.dim, bound.format, bound.notes);
}

}  // namespace

std::string labelled(std::string_view label, std::string_view text) {
  return fmt::format("{:<13}{}\n", label, text);
}

std::string summarize(const Bound& bound, const NodeNames& names) {
  return headline(bound) + worst_nodes(bound, names) + describe_bound(bound);
}

std::string summarize(const Fit& fit, const NodeNames& names) {
  const std::int64_t suspects = count_suspects(fit);
  std::string text = noise_of(fit) + "\n" + headline(fit.bound, fit.doubtful);
  if (fit.noise_scale && fit.scaled_inlier) {
    text += labelled(
        "Declared",
        fmt::format("every sigma times {}{}, inlier {}", with_interval(*fit.noise_scale),
                    fit.position_scale
                        ? " for rotation and " + with_interval(*fit.position_scale) + " for translation"
                        : "",
                    with_interval(*fit.scaled_inlier)));
  }
  if (const std::optional<TruthScore>& truth = fit.truth) {
    text +=
        labelled("True error",
                 fmt::format("median {:.3g}, mean {:.3g} and RMS {:.3g} degrees over {}{}", truth->median_deg,
                             truth->mean_deg, truth->rms_deg, counted(truth->nodes, "node"),
                             truth->ate ? fmt::format("; trajectory error {:.4g}", *truth->ate) : ""));
  }
  return text +
         labelled("One for all", fmt::format("sigma {} degrees, kappa {}, inlier {} (95% intervals)",
                                             with_interval(fit.sigma_deg), with_interval(fit.kappa),
                                             with_interval(fit.inlier))) +
         labelled("Bound uses", fit.bound.model == ModelKind::isotropic
                                    ? describe_density(fit)
                                    : "the accepted measurements at the fitted noise") +
         labelled("Outliers", fmt::format("{} of {}; --residuals lists them", count_outliers(fit),
                                          counted(std::ssize(fit.residuals), "measurement"))) +
         (suspects == 0
              ? ""
              : labelled("Suspect", counted(suspects, "node") + " may be far off; --rotations marks them")) +
         worst_nodes(fit.bound, names) + describe_bound(fit.bound);
}

std::string summarize(const Embedding& embedding) {
  const std::int64_t rank = std::ssize(embedding.eigenvalues);
  std::string eigenvalues;
  for (const double value : embedding.eigenvalues)
    eigenvalues += fmt::format("{}{:.6g}", eigenvalues.empty() ? "" : ", ", value);
  return fmt::format("An embedding in {} shows {:.3g}% of the total error{}.\n", counted(rank, "dimension"),
                     100 * embedding.captured_share, assumed(embedding.bound.assumptions)) +
         advice_line(embedding.bound.assumptions) + shortfall(embedding.bound.converged) +
         labelled("Eigenvalues", eigenvalues) +
         labelled(
             "Fiedler",
             fmt::format("{:.6g}{}", embedding.fiedler_value,
                         embedding.bound.graph.components > 1 ? ", since the graph is not connected" : "")) +
         describe_bound(embedding.bound);
}

std::string summarize(const InlierPlan& plan) {
  const Estimate target{plan.target_mse, 0};
  std::string text = "The target cannot be met, even with no outliers";
  if (plan.inlier_safe) {
    text = fmt::format("The target needs at least {:.4g}% inliers, so it bears up to {:.4g}% outliers",
                       100 * *plan.inlier_safe, 100 - 100 * *plan.inlier_safe);
  } else if (plan.inlier_exact) {
    text = fmt::format(
        "The bound alone needs {:.4g}% inliers, but that is not known to be safe (see the warning)",
        100 * plan.inlier_exact->value);
  }
  text += assumed(plan.assumptions) + ".\n" + advice_line(plan.assumptions) + shortfall(plan.converged) +
          labelled("Target", with_angle(target));
  if (plan.inlier_safe)
    text += labelled("Safe", fmt::format("{:.4g} (the nodes that outliers cut off meet the target too)",
                                         *plan.inlier_safe));
  if (plan.inlier_exact) text += labelled("Exact", with_interval(*plan.inlier_exact) + " (the bound alone)");
  if (plan.inlier_asymptotic)
    text += labelled("Asymptotic", fmt::format("{:.6g} (the paper's p_epsilon)", *plan.inlier_asymptotic));
  text += labelled("No outliers", with_angle(plan.best_mse));
  if (plan.mse_complete)
    text += labelled("Complete",
                     with_angle({*plan.mse_complete, 0}) + " if all pairs were measured, at --inlier");
  if (plan.mse_erdos_renyi)
    text +=
        labelled("Random graph", with_angle({*plan.mse_erdos_renyi, 0}) + " at this density, at --inlier");
  return text;
}

std::string summarize(const AnchorPlan& plan, const NodeNames& names) {
  const ErrorScale scale(plan.caveats);
  const auto with_position = [](const std::optional<Estimate>& position, std::string_view joint) {
    return position ? fmt::format("{}{}", joint, position_phrase(position->value)) : "";
  };
  std::string text = missed_target(plan.target, scale);
  if (!plan.steps.empty()) {
    text += fmt::format("With {} added, the best achievable error is {}{}{}.\n",
                        counted(std::ssize(plan.steps), "anchor"), scale.phrase(plan.steps.back().mse.value),
                        with_position(plan.steps.back().position_mse, " and "), assumed(plan.assumptions));
  } else if (text.empty()) {
    text = fmt::format("The target is reached with no further anchor{}.\n", assumed(plan.assumptions));
  }
  text += advice_line(plan.assumptions) + shortfall(plan.converged);
  if (plan.mse_before)
    text +=
        labelled("Now", with_angle(*plan.mse_before, scale) + with_position(plan.position_mse_before, ", "));
  for (std::size_t index = 0; index < plan.steps.size(); ++index) {
    const AnchorPlan::Step& step = plan.steps[index];
    text += labelled(fmt::format("Anchor {}", index + 1),
                     fmt::format("{}: {}{}", printable(names.name(step.anchor)),
                                 with_angle(step.mse, scale) + with_position(step.position_mse, ", "),
                                 step.unreachable_nodes > 0
                                     ? ", without " + counted(step.unreachable_nodes, "unreachable node")
                                     : ""));
  }
  return text + labelled("Method", plan.method == Method::exact ? "exact: each step compared every node"
                                                                : "estimate: each step compared a shortlist");
}

std::string summarize(const EdgePlan& plan) {
  constexpr std::size_t kListed = 10;
  std::string text = missed_target(plan.target, ErrorScale(plan.bound.caveats)) +
                     fmt::format("{}\n{}\n{}{}\n", choice_of(plan), limit_of(plan), verdict_of(plan.bound),
                                 advice(plan.bound.assumptions)) +
                     shortfall(plan.bound.converged);
  for (std::size_t k = 0; k < std::min(kListed, plan.edges.size()); ++k) {
    text += labelled(k == 0 ? "Pairs" : "", printable(plan.graph.names.name(plan.edges[k].source) + " – " +
                                                      plan.graph.names.name(plan.edges[k].target)));
  }
  if (plan.edges.size() > kListed)
    text +=
        labelled("", fmt::format("and {} more, which --json and --out give", plan.edges.size() - kListed));
  if (plan.mse_before) text += labelled("Before", with_interval(*plan.mse_before));
  return text +
         labelled("Limit",
                  fmt::format("{:.6g}{}", plan.mse_limit,
                              plan.search == Method::estimate ? " (from samples, less their error)" : "")) +
         describe_bound(plan.bound);
}

std::string summarize(const Simulation& simulation) {
  const Bound& bound = simulation.bound;
  const Estimate& reached = simulation.empirical_mse;
  const ErrorScale scale(bound.caveats);
  constexpr std::array kTitles{"The eigenvector method", "Maximum likelihood", "Least unsquared deviations"};
  // A bound that the estimator misses by far is not one to call trusted.
  std::string judgement = simulation.explanation;
  if (judgement.empty() || !is_trusted(bound))
    judgement += (judgement.empty() ? "" : "\n") + verdict_of(bound);
  std::string positions;
  if (const std::optional<Estimate>& own = simulation.empirical_position_mse) {
    positions = labelled("Positions", fmt::format("{}, {:.3g} ± {:.2g} times the bound", with_interval(*own),
                                                  own->value / bound.position_mse->value,
                                                  own->half_width / bound.position_mse->value));
  }
  return fmt::format("{} reached {}, against a bound of {}{}.\n{}{}\n",
                     kTitles[static_cast<std::size_t>(simulation.estimator)], scale.phrase(reached.value),
                     scale.text(bound.mse.value, 4), assumed(bound.assumptions), judgement,
                     advice(bound.assumptions)) +
         shortfall(bound.converged) +
         labelled("Simulated",
                  fmt::format("{} (95% interval, {} trials), {:.3g} ± {:.2g} times the bound",
                              with_interval(reached), simulation.trials, reached.value / bound.mse.value,
                              reached.half_width / bound.mse.value)) +
         positions + describe_bound(bound);
}

}  // namespace syncbound::output
