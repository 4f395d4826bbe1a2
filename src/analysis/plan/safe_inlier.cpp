#include "analysis/plan/safe_inlier.hpp"

#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>

#include "model/generate/families.hpp"
#include "model/model.hpp"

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
  std::uintmax_t most_steps = 30;
  const auto is_narrow = [&](double a, double b) { return b - a <= slack * b / 10; };
  return -std::expm1(
      -boost::math::tools::toms748_solve(excess, low, high, low_excess, high_excess, is_narrow, most_steps)
           .second);
}

double stranded_at(const Measurements& graph, ModelOptions model, double inlier, const Execution& execution) {
  model.inlier = inlier;
  DeviceChoice devices(execution);
  const Model built = build_model(graph, model, devices, execution);
  return built.network.counts.edges > 0 ? built.stranded_share.value().value : 1;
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

/// Draws leave the share uncertain by a few percent.
constexpr double kDrawnSlack = 0.02;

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
  return search(start, allowed, kDrawnSlack, [&](double inlier) {
    return stranded_at(all_pairs, {.kappa = design.noise.kappa}, design.density * inlier, {.device = "cpu"});
  });
}

std::optional<double> safe_inlier(const Measurements& graph, const ModelOptions& model, double start,
                                  double target_mse, const Execution& execution) {
  return search(start, target_mse / random_guess_mse(graph.dim), kDrawnSlack,
                [&](double inlier) { return stranded_at(graph, model, inlier, execution); });
}

}  // namespace syncbound
