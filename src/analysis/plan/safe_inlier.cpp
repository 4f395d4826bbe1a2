#include "analysis/plan/safe_inlier.hpp"

#include <cmath>

#include "base/roots.hpp"
#include "model/generate/families.hpp"
#include "model/model.hpp"
#include "model/outliers/stranding.hpp"

namespace syncbound {
namespace {

/// It searches over the rate -log(1 - p), in which the logarithm of the share is nearly a straight line. The
/// answer's share is below `allowed` by at most the part `slack`.
std::optional<double> search(double start, double allowed, double slack,
                             const std::function<double(double)>& share_at) {
  const auto excess = [&](double rate) {
    constexpr double kFarBelow = -50;
    const double value = std::max(kFarBelow, std::log(share_at(-std::expm1(-rate)) / allowed));
    return value <= 0 && value >= -slack ? 0 : value;
  };
  // Beyond this rate, the probability rounds to 1.
  constexpr double kCertain = 40;
  double low = std::min(-std::log1p(-start), kCertain);
  double low_excess = excess(low);
  if (low_excess <= 0) return start;
  double high = low;
  double high_excess = low_excess;
  while (high_excess > 0) {
    if (high == kCertain) return std::nullopt;
    std::tie(low, low_excess) = std::pair{high, high_excess};
    high = std::clamp(4 * high, 1e-12, kCertain);
    high_excess = excess(high);
  }
  const auto is_narrow = [&](double a, double b) { return b - a <= slack * b / 10; };
  return -std::expm1(-narrow_to_root(excess, {low, high}, {low_excess, high_excess}, is_narrow, 30).second);
}

/// The same on a graph, each of whose rows is there with the probability `density`.
std::optional<double> search_graph(const Measurements& graph, ModelOptions options, double density,
                                   double start, double allowed, const Execution& execution) {
  // Draws leave the share uncertain by a few percent.
  constexpr double kSlack = 0.02;
  // It marks the rows that may be outliers, beside the protected ones and those that do not count.
  constexpr float kMark = 0.5;
  options.inlier = kMark;
  DeviceChoice devices(execution);
  FallibleRows rows;
  const Network network = build_model(graph, options, devices, execution, &rows).network;
  if (rows.outliers.empty()) return start;
  return search(start, allowed, kSlack, [&](double inlier) {
    if (inlier == 0 && std::ranges::count(rows.outliers, 0) == 0) return 1.0;
    Array<float> outliers = rows.outliers;
    std::ranges::replace(outliers, kMark, static_cast<float>(1 - density * inlier));
    return stranded_share({graph.node_count, rows.source, rows.target, outliers}, network, allowed, execution)
        .value;
  });
}

/// A node is stranded if each other node is no inlier neighbour, or is stranded without it.
double stranded_in_random_graph(double nodes, double linked) {
  double low = 0;
  double high = 1;
  const auto next = [&](double share) { return std::exp((nodes - 1) * std::log1p(-linked * (1 - share))); };
  for (int halving = 0; halving < 60; ++halving) {
    const double middle = (low + high) / 2;
    (next(middle) > middle ? low : high) = middle;
  }
  return next(low);
}

}  // namespace

std::optional<double> safe_inlier(const RandomDesign& design, double start, double target_mse) {
  const double allowed = target_mse / random_guess_mse(design.dim);
  // The branching formula is for large graphs.
  constexpr std::int64_t kSmallGraph = 60;
  if (design.node_count > kSmallGraph) {
    return search(start, allowed, 1e-9, [&](double inlier) {
      return stranded_in_random_graph(static_cast<double>(design.node_count), design.density * inlier);
    });
  }
  Measurements all_pairs = generate::complete(static_cast<Node>(design.node_count));
  all_pairs.dim = design.dim;
  return search_graph(all_pairs, {.kappa = design.noise.kappa}, design.density, start, allowed,
                      {.device = "cpu"});
}

std::optional<double> safe_inlier(const Measurements& graph, const ModelOptions& model, double start,
                                  double target_mse, const Execution& execution) {
  return search_graph(graph, model, 1, start, target_mse / random_guess_mse(graph.dim), execution);
}

}  // namespace syncbound
