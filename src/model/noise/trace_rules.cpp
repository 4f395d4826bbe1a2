#include "model/noise/trace_rules.hpp"

#include <cmath>
#include <numbers>
#include <utility>

#include "base/parallel.hpp"
#include "model/noise/torus_grid.hpp"

namespace syncbound {
namespace {

using std::numbers::pi;

/// The range of t that one rule covers, and a midpoint rule on it. The integrands are smooth and even, and
/// periodic or negligible at the far end, so the midpoint rule converges exponentially.
struct Window {
  double largest_kappa;
  double t_limit;
  AngleRule rule;
};

Window make_window(int dim, int rule_index) {
  Window window{std::exp2((rule_index - 1) / 2.0), 0, {}};
  // kappa t is close to a gamma variable of shape dim (dim - 1) / 4, whose tail beyond this is below 1e-12.
  const double cutoff = 31 + 0.55 * dim * (dim - 1);
  const int angle_count = dim / 2;
  window.t_limit = std::min(cutoff * std::numbers::sqrt2 / window.largest_kappa, 4.0 * angle_count);
  const double last_angle = 2 * std::asin(std::sqrt(std::min(1.0, window.t_limit / 4)));
  // The shoulder where the peak meets the outliers' floor sets the step. More angles average it out.
  const double step = (dim < 6 ? 0.165 : 0.22) / std::sqrt(window.largest_kappa);
  constexpr int kSimdNodes = 8;
  const int count = kSimdNodes * std::max(2, static_cast<int>(std::ceil(last_angle / step / kSimdNodes)));
  for (int node = 0; node < count; ++node) {
    window.rule.angles.push_back((node + 0.5) * last_angle / count);
    window.rule.weights.push_back(last_angle / count);
  }
  return window;
}

/// Calls visit(t, Haar weight, skew) for each point of the window's grid.
template <class Visit>
void for_each_point(int dim, const Window& window, double haversine_limit, const Visit& visit) {
  const TorusGrid grid(dim, window.rule);
  grid.for_each(haversine_limit, [&](std::span<const int> nodes, double haar) {
    double t = 0;
    double skew = 0;
    for (const int node : nodes) {
      const double s = grid.haversines()[node];
      t += 4 * s;
      skew += 8 * s * (1 - s);
    }
    visit(t, haar, skew);
  });
}

TraceRuleTable single_angle_rule(int dim, const Window& window) {
  TraceRuleTable rule;
  for_each_point(dim, window, 1, [&](double t, double haar, double skew) {
    rule.t.push_back(t);
    rule.haar.push_back(haar);
    rule.skew.push_back(haar * skew);
  });
  return rule;
}

/// A grid in several angles has up to a million points, but the integrand depends on t alone. Interpolating
/// it on panels of Chebyshev nodes moves the grid's weight onto a few hundred values of t, once for all
/// edges.
TraceRuleTable compressed_rule(int dim, const Window& window) {
  constexpr int kOrder = 16;
  constexpr double kPanelWidth = 2.5;  // In kappa t, where the integrand's poles are pi from the real axis.
  const int panels = static_cast<int>(std::ceil(window.t_limit * window.largest_kappa / kPanelWidth));
  const double width = window.t_limit / panels;
  using Moments = std::array<double, kOrder>;
  std::vector<Moments> haar_moments(panels, Moments{});
  std::vector<Moments> skew_moments(panels, Moments{});
  for_each_point(dim, window, window.t_limit / 4, [&](double t, double haar, double skew) {
    const int panel = std::min(panels - 1, static_cast<int>(t / width));
    const double x = 2 * (t / width - panel) - 1;
    double lower = x;
    double chebyshev = 1;
    for (int degree = 0; degree < kOrder; ++degree) {
      haar_moments[panel][degree] += haar * chebyshev;
      skew_moments[panel][degree] += haar * skew * chebyshev;
      lower = std::exchange(chebyshev, 2 * x * chebyshev - lower);
    }
  });

  TraceRuleTable rule;
  for (int panel = 0; panel < panels; ++panel) {
    for (int node = 0; node < kOrder; ++node) {
      const double phase = pi * (node + 0.5) / kOrder;
      double haar = 0;
      double skew = 0;
      for (int degree = 0; degree < kOrder; ++degree) {
        const double share = (degree == 0 ? 1.0 : 2.0) * std::cos(degree * phase) / kOrder;
        haar += share * haar_moments[panel][degree];
        skew += share * skew_moments[panel][degree];
      }
      rule.t.push_back(width * (panel + (1 + std::cos(phase)) / 2));
      rule.haar.push_back(haar);
      rule.skew.push_back(skew);
    }
  }
  return rule;
}

}  // namespace

TraceRuleTable build_trace_rules(int dim, const RuleSet& wanted) {
  std::vector<TraceRuleTable> rules(kernels::kRuleCount);
  const auto build = [&](std::int64_t index) {
    if (!wanted[index]) return;
    const Window window = make_window(dim, static_cast<int>(index));
    rules[index] = dim < 4 ? single_angle_rule(dim, window) : compressed_rule(dim, window);
  };
  parallel_for(kernels::kRuleCount, build, dim < 4 ? kernels::kRuleCount : 1);

  TraceRuleTable table;
  table.offsets.push_back(0);
  for (const TraceRuleTable& rule : rules) {
    table.t.insert(table.t.end(), rule.t.begin(), rule.t.end());
    table.haar.insert(table.haar.end(), rule.haar.begin(), rule.haar.end());
    table.skew.insert(table.skew.end(), rule.skew.begin(), rule.skew.end());
    table.offsets.push_back(static_cast<std::int32_t>(table.t.size()));
  }
  return table;
}

}  // namespace syncbound
