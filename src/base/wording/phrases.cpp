#include "base/wording/phrases.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "base/angles.hpp"
#include "base/fail.hpp"

namespace syncbound {
namespace {

struct Said {
  std::string_view name;
  /// It follows the figure.
  std::string_view clause;
  /// What is left out, or how to take it in.
  std::string_view advice;
};

const Said& said_of(Assumption assumption) {
  static constexpr std::array kSaid{
      Said{"rotations_alone", "from the rotation measurements alone",
           "A solver that uses the translations can do better; for a pose graph, the command bound takes "
           "them in with `model = pose`."},
      Said{"in_plane_angles", "for the in-plane angles of neighbouring views",
           "The viewing directions are taken as known."},
      Said{"whole_rotations", "if each pair measures a whole rotation",
           "A common line measures only two of its angles; for that, give `model = common-lines`."},
      Said{"declared_noise", "at the declared noise", "The command fit checks the declared noise."},
      Said{"isotropic_noise", "with the noise made isotropic",
           "For the noise as it is, bound the graph with `model = anisotropic`."},
      Said{"equal_links", "with the same noise on long and short links",
           "`sigma_slope` makes long links noisier."},
      Said{"information_weights", "if the file's values are information weights",
           "`sigma_deg` replaces the weights."},
      Said{"no_outliers", "if no measurement is false", "`inlier` allows for false measurements."},
      Said{"independent_pairs", "if the errors of different pairs are independent",
           "`node_sigma_deg` adds a node's own error."},
      Said{"common_lines", "if each pair's common line is found", "`inlier` allows for false lines."}};
  return kSaid[static_cast<std::size_t>(assumption)];
}

}  // namespace

std::string_view name_of(Assumption assumption) { return said_of(assumption).name; }

std::string assumed(const std::vector<Assumption>& assumptions) {
  std::string text;
  bool has_condition = false;
  for (const Assumption assumption : assumptions) {
    const std::string_view clause = said_of(assumption).clause;
    const bool is_condition = clause.starts_with("if ");
    (text += is_condition && has_condition ? " and " : ", ") += clause;
    has_condition = is_condition;
  }
  return text;
}

std::string advice_on(const std::vector<Assumption>& assumptions) {
  std::string text;
  for (const Assumption assumption : assumptions) {
    if (const std::string_view advice = said_of(assumption).advice; !advice.empty()) (text += ' ') += advice;
  }
  return text;
}

std::string cost_of_views(const Bound& bound) {
  const ViewCost& cost = bound.views.value();
  const auto [x, y, z] = cost.worst_axis;
  // Adding zero turns -0.00 into 0.00.
  const auto shown = [](double part) { return std::round(100 * part) / 100 + 0.0; };
  const std::string axis = fmt::format("the axis ({:.2f}, {:.2f}, {:.2f})", shown(x), shown(y), shown(z));
  if (std::isinf(cost.even_mse.value)) return "There are too few common lines, even for even views.";
  const std::string even = ErrorScale(bound.caveats).text(cost.even_mse.value);
  if (std::isinf(bound.mse.value))
    return fmt::format("These views do not tell the rotations about {}. Even views would give {}.", axis,
                       even);
  const double ratio = std::sqrt(bound.mse.value / cost.even_mse.value);
  // Below this share, the three axes are too much alike to name one.
  constexpr double kMarked = 0.4;
  return fmt::format("These views give {:.2f} times the error of even ones ({}), {}.", ratio, even,
                     cost.worst_axis_share < kMarked ? "and no axis is much worse than the others"
                                                     : fmt::format("with {:.0f}% of the variance about {}",
                                                                   100 * cost.worst_axis_share, axis));
}

std::string_view name_of(Regime regime) {
  return std::array{"valid", "marginal", "invalid"}[static_cast<std::size_t>(regime)];
}

std::string_view name_of(Method method) {
  return std::array{"auto", "exact", "estimate"}[static_cast<std::size_t>(method)];
}

std::string_view name_of(ModelKind kind) {
  return std::array{"isotropic", "anisotropic", "pose", "common-lines"}[static_cast<std::size_t>(kind)];
}

std::string_view name_of(BoundAt at) {
  return std::array{"auto", "vertices", "optimum"}[static_cast<std::size_t>(at)];
}

std::string_view name_of(Caveat caveat) {
  return std::array{"no_scale", "weak_nodes", "outlier_floor", "curvature", "shared_noise", "undetermined"}
      [static_cast<std::size_t>(caveat)];
}

std::string list_of(const std::vector<Caveat>& caveats) {
  std::string text;
  for (const Caveat caveat : caveats) (text += text.empty() ? "" : ", ") += name_of(caveat);
  return text;
}

ErrorScale::ErrorScale(const std::vector<Caveat>& caveats)
    : is_angle(std::ranges::count(caveats, Caveat::no_scale) == 0) {}

std::string ErrorScale::label(double shown, int digits) const {
  return fmt::format("{:.{}g}{}", shown, digits, is_angle ? "°" : "");
}

std::string ErrorScale::phrase(double mse, int digits) const {
  return is_angle ? text(mse, digits) + " RMS per rotation"
                  : "an MSE of " + text(mse, digits) + " with unit weights";
}

bool is_trusted(const Bound& bound) {
  return bound.regime == Regime::valid && bound.caveats.empty() && bound.converged;
}

std::string with_interval(const Estimate& estimate) {
  if (estimate.half_width == 0) return fmt::format("{:.6g}", estimate.value);
  return fmt::format("{:.5g} ± {:.2g}", estimate.value, estimate.half_width);
}

std::string_view frame_of(const Bound& bound) {
  constexpr std::string_view kAligned = "after the best global alignment";
  const bool has_anchors = bound.graph.anchors + bound.graph.soft_anchors > 0;
  if (bound.model == ModelKind::isotropic) return has_anchors ? "relative to the anchors" : kAligned;
  if (bound.free_motions == 0) return has_anchors ? "relative to the anchors" : "in the world's frame";
  return bound.free_motions == std::ssize(bound.axes) ? kAligned
                                                      : "after aligning what the priors leave free";
}

std::string position_phrase(double position_mse, int digits) {
  return fmt::format("{:.{}g} units of length RMS per position", std::sqrt(position_mse), digits);
}

std::string missed_target(const std::optional<TargetResult>& target, const ErrorScale& scale) {
  if (!target || target->is_reached) return {};
  return fmt::format(
      "The target cannot be reached. The best that can is {}.\n",
      target->figure == Objective::position ? position_phrase(target->best) : scale.phrase(target->best));
}

std::string errors_of(const Bound& bound, int digits) {
  std::string text = std::isinf(bound.mse.value) ? "unbounded for the rotations"
                                                 : ErrorScale(bound.caveats).phrase(bound.mse.value, digits);
  if (!bound.position_mse) return text;
  if (std::isinf(bound.position_mse->value)) return text + " and unbounded for the positions";
  return text + " and " + position_phrase(bound.position_mse->value, digits);
}

bool is_pose_graph(const Measurements& graph) {
  return std::ranges::any_of(std::array{"g2o", "TORO", "iSAM"},
                             [&](const char* name) { return graph.format.starts_with(name); });
}

std::int64_t count_suspects(const Fit& fit) { return std::ranges::count(fit.nodes, true, &NodeFit::suspect); }

std::int64_t count_outliers(const Fit& fit) { return std::ranges::count_if(fit.residuals, is_outlier); }

std::string noise_of(const Fit& fit) {
  if (fit.density.size() > 1) {
    return fmt::format(
        "The noise is a mixture from {:.3g}° to {:.3g}° about each axis, and {:.3g}% of the measurements are "
        "outliers.",
        sigma_deg_of(fit.density.front().kappa), sigma_deg_of(fit.density.back().kappa),
        100 * static_cast<double>(count_outliers(fit)) / static_cast<double>(fit.residuals.size()));
  }
  const double outliers = 100 * (1 - fit.scaled_inlier.value_or(fit.inlier).value);
  if (fit.position_scale && fit.noise_scale) {
    return fmt::format(
        "The noise is {:.3g} times what is declared for rotation and {:.3g} times for translation, with {} "
        "false.",
        fit.noise_scale->value, fit.position_scale->value, counted(count_outliers(fit), "measurement"));
  }
  return fmt::format("The noise is {}, with {} outliers.",
                     fit.noise_scale ? fmt::format("{:.3g} times what is declared", fit.noise_scale->value)
                                     : fmt::format("{:.3g}° about each axis", fit.sigma_deg.value),
                     outliers > 0 ? fmt::format("{:.3g}%", outliers) : "no");
}

std::string choice_of(const EdgePlan& plan) {
  const ErrorScale scale(plan.bound.caveats);
  return fmt::format(
      "{} {} of {} gives {}{}{}.", plan.keeps ? "Keeping" : "Adding", plan.edges.size(),
      counted(plan.candidates, "pair"), errors_of(plan.bound),
      plan.mse_before
          ? fmt::format(", where the graph had {}{}", scale.text(plan.mse_before->value, 4),
                        plan.position_mse_before
                            ? fmt::format(" and {:.4g}", std::sqrt(plan.position_mse_before->value))
                            : "")
          : "",
      assumed(plan.bound.assumptions));
}

std::string limit_of(const EdgePlan& plan) {
  if (plan.edges.empty() || std::ssize(plan.edges) == plan.candidates) return "There is no other choice.";
  const bool is_of_positions = plan.objective == Objective::position;
  const double limit = is_of_positions ? plan.position_mse_limit.value_or(0) : plan.mse_limit;
  const double gain =
      100 *
      (1 - limit / (is_of_positions ? plan.bound.position_mse.value_or(Estimate()) : plan.bound.mse).value);
  return fmt::format("No choice of {} can beat {}, which is {:.{}f}% less in MSE.", plan.edges.size(),
                     is_of_positions ? position_phrase(limit) : ErrorScale(plan.bound.caveats).text(limit, 4),
                     gain, gain < 1 ? 2 : 1);
}

std::string verdict_of(const Bound& bound) {
  if (std::isinf(bound.mse.value))
    return "No method can recover the rotations: the measurements do not determine them.";
  if (!ErrorScale(bound.caveats).is_angle)
    return "No noise was given, so the figures only compare nodes and graphs with one another.";
  if (bound.regime == Regime::valid && !is_trusted(bound)) {
    std::string reasons = bound.converged ? "" : "it is less accurate than asked for";
    for (const Caveat caveat : bound.caveats) {
      reasons += reasons.empty() ? "" : "; ";
      if (caveat == Caveat::weak_nodes) reasons += "some nodes are measured too weakly for it to hold";
      if (caveat == Caveat::curvature) reasons += "curvature takes more than half off it";
      if (caveat == Caveat::undetermined)
        reasons += "it leaves out nodes that the measurements do not determine";
      if (caveat == Caveat::shared_noise)
        reasons += "it leaves out the noise that an image shares with all its pairs";
      if (caveat == Caveat::outlier_floor)
        reasons += fmt::format("nodes that outliers cut off alone cost {:.3g}° RMS",
                               rms_angle_deg(*bound.mse_floor));
    }
    return "Do not rely on this figure alone: " + reasons + ".";
  }
  if (bound.regime == Regime::valid) {
    return fmt::format("{} can be trusted: its mean squared error is {} times below a random guess's.",
                       bound.assumptions.empty() ? "The bound" : "Under that model the bound",
                       bound.snr >= 1e3 && bound.snr < 1e9 ? fmt::format("{:.0f}", bound.snr)
                                                           : fmt::format("{:.4g}", bound.snr));
  }
  if (bound.regime == Regime::marginal) {
    return fmt::format(
        "Take the bound as a rough guide: it assumes small errors, and is only {:.2g} times below a random "
        "guess.",
        bound.snr);
  }
  return "Disregard the bound: it is worse than a random guess, so these measurements are too weak to "
         "recover the rotations.";
}

}  // namespace syncbound
