#include "analysis/report/charts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "analysis/report/html.hpp"

namespace syncbound::page {
namespace {

/// Two axes, and what is drawn between them. Places run from 0 to 1 along each.
class Chart {
 public:
  explicit Chart(std::string_view description) : svg_(open_svg(kBase + 48, description)) {}

  void bar(int bin, double share, const std::string& tooltip) {
    // A lone bad node must stay visible.
    const double height = std::max(2.0, kBase - y(share));
    svg_ += fmt::format(
        "<rect class=\"bar\" x=\"{:.1f}\" y=\"{:.1f}\" width=\"{:.1f}\" height=\"{:.1f}\" "
        "fill=\"#3d74b8\"><title>{}</title></rect>\n",
        x(1.0 * bin / kBins), kBase - height, kSpan / kBins - 1, height, tooltip);
  }

  void line(std::span<const std::array<double, 2>> places, std::string_view style = "curve") {
    std::string path;
    for (const auto& [across, up] : places)
      path += fmt::format("{}{:.1f} {:.1f}", path.empty() ? 'M' : 'L', x(across), y(up));
    svg_ += fmt::format("<path class=\"{}\" d=\"{}h0\"/>\n", style, path);
  }

  /// `tick` labels a place on the lower axis. `side` has the top, the name and the bottom of the other.
  std::string finish(const std::function<std::string(double)>& tick, std::string_view caption,
                     const std::array<std::string, 3>& side) {
    constexpr int kTicks = 5;
    std::string axes = fmt::format("M{} {}V{}h{}", kLeft, kTop, kBase, kSpan);
    for (int k = 0; k <= kTicks; ++k) {
      axes += fmt::format("M{:.1f} {}v4", x(1.0 * k / kTicks), kBase);
      text(x(1.0 * k / kTicks), kBase + 18, "middle", tick(1.0 * k / kTicks));
    }
    svg_ += fmt::format("<path fill=\"none\" stroke=\"#55606e\" d=\"{}\"/>\n", axes);
    text(kLeft - 6, kTop + 4, "end", side[0]);
    text(kLeft - 6, y(0.5), "end", side[1]);
    text(kLeft - 6, kBase, "end", side[2]);
    text(x(0.5), kBase + 38, "middle", caption);
    return svg_ + "</svg>\n";
  }

 private:
  static constexpr double kLeft = 70;
  static constexpr double kBase = 240;
  static constexpr double kTop = 20;
  static constexpr double kSpan = kPictureWidth - kLeft - 30;

  static double x(double across) { return kLeft + across * kSpan; }
  static double y(double up) { return std::lerp(kBase, kTop, up); }
  void text(double left, double top, std::string_view anchor, std::string_view words) {
    svg_ += fmt::format("<text x=\"{:.0f}\" y=\"{:.0f}\" text-anchor=\"{}\">{}</text>\n", left, top, anchor,
                        words);
  }

  std::string svg_;
};

}  // namespace

std::string draw_histogram(std::span<const double> sorted_errors, const ErrorScale& scale) {
  const double low = sorted_errors.front() / 1.02;
  const double high = sorted_errors.back() * 1.02;
  const bool is_logarithmic = high > 10 * low;
  const auto edge = [&](double bin) {
    return is_logarithmic ? low * std::pow(high / low, bin / kBins) : std::lerp(low, high, bin / kBins);
  };
  std::array<std::int64_t, kBins> counts{};
  for (int bin = 0; bin < kBins; ++bin)
    counts[bin] = std::ranges::lower_bound(sorted_errors, edge(bin + 1)) -
                  std::ranges::lower_bound(sorted_errors, edge(bin));
  const std::int64_t most = std::ranges::max(counts);

  Chart chart("Histogram of the nodes' errors");
  for (int bin = 0; bin < kBins; ++bin) {
    if (counts[bin] == 0) continue;
    chart.bar(bin, static_cast<double>(counts[bin]) / static_cast<double>(most),
              fmt::format("{} to {}: {}", scale.label(edge(bin)), scale.label(edge(bin + 1)),
                          grouped(counts[bin])));
  }
  return chart.finish([&](double across) { return scale.label(edge(across * kBins)); },
                      std::string(scale.is_angle ? "best achievable RMS error" : "MSE with unit weights") +
                          (is_logarithmic ? ", on a logarithmic scale" : ""),
                      {grouped(most), "nodes", "0"});
}

std::string draw_residuals(const AngleHistogram& histogram) {
  const auto& [edges, counts, expected] = histogram;
  const double most = std::max({1.0, std::ranges::max(counts), std::ranges::max(expected)});
  Chart chart("Histogram of the residuals, under the fitted density");
  std::vector<std::array<double, 2>> curve;
  for (int bin = 0; bin < kBins; ++bin) {
    curve.push_back({(bin + 0.5) / kBins, expected[bin] / most});
    if (counts[bin] == 0) continue;
    chart.bar(bin, counts[bin] / most,
              fmt::format("{:.3g}° to {:.3g}°: {}, where {:.1f} are expected", bin == 0 ? 0 : edges[bin],
                          edges[bin + 1], grouped(std::llround(counts[bin])), expected[bin]));
  }
  chart.line(curve);
  return chart.finish(
      [&](double across) { return fmt::format("{:.3g}°", histogram.edges[std::lround(across * kBins)]); },
      "residual, on a logarithmic scale", {grouped(std::llround(most)), "count", "0"});
}

std::string draw_gains(std::span<const Gain> gains, double limit, const ErrorScale& scale) {
  const double low = 0.99 * scale.value(limit);
  const double high = scale.value(std::ranges::max(gains, {}, &Gain::mse).mse);
  const auto height = [&](double mse) { return (scale.value(mse) - low) / (high - low); };
  // The axis is five whole steps long.
  const std::int64_t step = std::max<std::int64_t>(1, (gains.back().count - gains.front().count + 4) / 5);
  const auto length = static_cast<double>(5 * step);
  const auto first = static_cast<double>(gains.front().count);
  std::vector<std::array<double, 2>> curve;
  for (const Gain& gain : gains)
    curve.push_back({(static_cast<double>(gain.count) - first) / length, height(gain.mse)});
  Chart chart("The bound against the number of chosen pairs");
  chart.line(curve);
  chart.line(std::array{std::array{0.0, height(limit)}, std::array{1.0, height(limit)}}, "limit");
  return chart.finish([&](double across) { return grouped(std::llround(first + across * length)); },
                      "chosen pairs", {scale.label(high), scale.is_angle ? "RMS" : "MSE", scale.label(low)});
}

}  // namespace syncbound::page
