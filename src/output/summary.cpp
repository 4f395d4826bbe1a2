#include "output/summary.hpp"

#include <algorithm>
#include <array>

#include "support/fail.hpp"

namespace syncbound::output {
namespace {

std::string worst_nodes(const Bound& bound, const NodeNames& names) {
  std::string text;
  for (const NodeBound& node : bound.worst_nodes) {
    text += fmt::format("{}{} ({:.3g}°)", text.empty() ? "" : ", ", printable(names.name(node.node)),
                        rms_angle_deg(node.mse));
  }
  text = labelled("Worst nodes", text);
  if (bound.method == Method::estimate && bound.nodes.empty())
    text += labelled("", "among the likeliest; --nodes bounds them all");
  return text;
}

}  // namespace

std::string_view name_of(Regime regime) {
  return std::array{"valid", "marginal", "invalid"}[static_cast<std::size_t>(regime)];
}

std::string_view name_of(Method method) {
  return std::array{"auto", "exact", "estimate"}[static_cast<std::size_t>(method)];
}

std::string printable(std::string_view text) {
  std::string result(text);
  std::ranges::replace_if(result, [](unsigned char c) { return c < 0x20 || c == 0x7F; }, '?');
  return result;
}

std::string labelled(std::string_view label, std::string_view text) {
  return fmt::format("{:<13}{}\n", label, text);
}

std::string with_interval(const Estimate& estimate) {
  if (estimate.half_width == 0) return fmt::format("{:.6g}", estimate.value);
  return fmt::format("{:.5g} ± {:.2g}", estimate.value, estimate.half_width);
}

std::string verdict(const Bound& bound) {
  if (bound.regime == Regime::valid) {
    return fmt::format(
        "The bound can be trusted: its mean squared error is {:.4g} times below a random guess's.",
        bound.snr);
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

std::string summarize(const Bound& bound, const NodeNames& names) {
  const bool anchored = bound.graph.anchors + bound.graph.soft_anchors > 0;
  std::string text =
      fmt::format("Best achievable error: {:.4g}° RMS per rotation, {}.\n{}\n", bound.rms_angle_deg,
                  anchored ? "relative to the anchors" : "after the best global alignment", verdict(bound));
  if (!bound.converged) text += "The accuracy asked for was NOT reached; see the warning.\n";
  text += "\n";
  if (!bound.worst_nodes.empty()) text += worst_nodes(bound, names);
  std::string mse = with_interval(bound.mse) + (bound.method == Method::estimate ? " (95% interval)" : "");
  if (bound.dim == 3 && bound.mse_curved) mse += "; with curvature " + with_interval(*bound.mse_curved);
  text += labelled("MSE bound", mse);
  text += labelled("Regime", fmt::format("{} (SNR {:.4g})", name_of(bound.regime), bound.snr));
  text += labelled("Method",
                   fmt::format("{} on {}: {}", name_of(bound.method), bound.device, bound.method_detail));
  return text + describe_graph(bound.graph, bound.dim, bound.format, bound.notes);
}

}  // namespace syncbound::output
