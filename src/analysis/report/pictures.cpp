#include "analysis/report/pictures.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "analysis/report/html.hpp"
#include "base/angles.hpp"

namespace syncbound::page {
namespace {

constexpr double kWidth = kPictureWidth;
constexpr double kHeight = 460;
/// These limits keep the page small and quick at any size of graph.
constexpr std::int64_t kMostNodes = 6000;
constexpr std::int64_t kMostLinks = 25000;
constexpr std::int64_t kMostTooltips = 2000;
constexpr std::int64_t kMostMarks = 5000;
constexpr double kCell = 6;

/// From blue at -1 through grey to orange at 1, which people with any colour vision can tell apart.
std::string colour(double value) {
  constexpr std::array kMiddle{190.0, 190.0, 190.0};
  const std::array end = value < 0 ? std::array{25.0, 95.0, 180.0} : std::array{225.0, 115.0, 0.0};
  std::string code = "#";
  for (std::size_t k = 0; k < 3; ++k)
    code += fmt::format("{:02x}", std::lround(std::lerp(kMiddle[k], end[k], std::min(1.0, std::abs(value)))));
  return code;
}

class GraphPainter {
 public:
  GraphPainter(const Drawing& drawing, std::span<const Spot> spots, Sizes sizes)
      : drawing_(drawing), spots_(spots), sizes_(sizes) {
    for (const NodeBound& node : drawing.nodes) {
      if (!std::isnan(spots[node.node][0])) shown_.push_back(&node);
    }
    frame();
    is_thinned_ = std::ssize(shown_) > kMostNodes;
    if (is_thinned_) thin();
    // Small circles go on top of large ones, and anchors on top of all.
    std::ranges::stable_sort(shown_, {},
                             [](const NodeBound* node) { return std::pair{node->anchor, -node->mse}; });
    std::vector<double> strengths;
    for (const NodeBound* node : shown_) {
      if (std::isfinite(node->mse)) largest_ = std::max(largest_, node->mse);
      strengths.push_back(std::abs(tint(*node)));
    }
    // A few extreme nodes must not leave the rest grey.
    std::ranges::sort(strengths);
    full_colour_ = std::max({strengths[strengths.size() * 9 / 10], 1e-3 * strengths.back(), 1e-300});
    radius_ = is_thinned_ ? 0.62 * kCell
                          : std::clamp(std::min(230 / std::sqrt(shown_.size()), 0.7 * spacing()), 3.5, 17.0);
  }

  Picture paint(std::string_view description, const Marking& marking) {
    Picture picture{open_svg(kHeight, description), is_thinned_,
                    !is_thinned_ && drawing_.adjacency.entries() <= 2 * kMostLinks};
    for (const double radius : drawing_.circles)
      picture.svg += fmt::format("<circle class=\"links\" cx=\"{}\" cy=\"{}\" r=\"{:.1f}\"/>\n", kWidth / 2,
                                 kHeight / 2, radius / unit_);
    if (picture.has_links) picture.svg += links();
    picture.marks = std::min(std::ssize(marking.pairs), kMostMarks);
    // Many would hide the nodes, unless those fill the picture.
    const bool are_on_top = is_thinned_ || picture.marks <= kMostMarks / 5;
    const std::string marked = marks(marking, picture.marks);
    if (!are_on_top) picture.svg += marked;
    picture.svg += shown_.size() <= 1000 ? "<g class=\"few\">\n" : "<g>\n";
    for (const NodeBound* node : shown_) picture.svg += mark(*node);
    picture.svg += "</g>\n" + (are_on_top ? marked : "") + ellipses(marking.ellipses, picture.magnification) +
                   (sizes_ == Sizes::dots ? "" : labels()) + "</svg>\n";
    return picture;
  }

 private:
  void frame() {
    constexpr double kMargin = 26;
    if (!drawing_.circles.empty()) unit_ = 2 * drawing_.circles.back() / (kHeight - kMargin);
    for (std::size_t axis = 0; axis < 2 && drawing_.circles.empty(); ++axis) {
      const auto [low, high] = std::ranges::minmax(
          shown_ | std::views::transform([&](const NodeBound* node) { return spots_[node->node][axis]; }));
      centre_[axis] = low / 2 + high / 2;
      unit_ = std::max(unit_, (high - low) / ((axis == 0 ? kWidth : kHeight) - 2 * kMargin));
    }
  }
  [[nodiscard]] Spot pixel(Node node) const {
    return {kWidth / 2 + (spots_[node][0] - centre_[0]) / unit_,
            kHeight / 2 - (spots_[node][1] - centre_[1]) / unit_};
  }
  [[nodiscard]] double tint(const NodeBound& node) const {
    return drawing_.colours.empty() ? -1 : drawing_.colours[&node - drawing_.nodes.data()];
  }

  /// The median length in pixels of each node's shortest link.
  [[nodiscard]] double spacing() const {
    if (sizes_ != Sizes::by_bound) return kWidth;
    std::vector<double> lengths(shown_.size(), kWidth);
    for (std::size_t index = 0; index < shown_.size(); ++index) {
      const auto [x, y] = pixel(shown_[index]->node);
      for (const std::int64_t entry : drawing_.adjacency.row(shown_[index]->node)) {
        const auto [to_x, to_y] = pixel(drawing_.adjacency.columns[entry]);
        lengths[index] = std::min(lengths[index], std::hypot(to_x - x, to_y - y));
      }
    }
    std::ranges::sort(lengths);
    return lengths[lengths.size() / 2];
  }

  /// Keeps the worst node of each cell, and beside it one anchor and one unreachable node.
  void thin() {
    constexpr auto kColumns = static_cast<std::size_t>(kWidth / kCell) + 1;
    std::vector<const NodeBound*> cells(3 * kColumns * kColumns);
    for (const NodeBound* node : shown_) {
      const auto [x, y] = pixel(node->node);
      const std::size_t kind = node->anchor ? 1 : (std::isinf(node->mse) ? 2 : 0);
      const NodeBound*& held = cells[(kind * kColumns + static_cast<std::size_t>(y / kCell)) * kColumns +
                                     static_cast<std::size_t>(x / kCell)];
      if (held == nullptr || node->mse > held->mse) held = node;
    }
    std::erase(cells, nullptr);
    shown_ = std::move(cells);
  }

  [[nodiscard]] std::string links() const {
    std::string path;
    for (const NodeBound* node : shown_) {
      const auto [x, y] = pixel(node->node);
      for (const std::int64_t entry : drawing_.adjacency.row(node->node)) {
        if (drawing_.adjacency.columns[entry] < node->node) continue;
        const auto [to_x, to_y] = pixel(drawing_.adjacency.columns[entry]);
        path += fmt::format("M{:.1f} {:.1f}L{:.1f} {:.1f}", x, y, to_x, to_y);
      }
    }
    const double width = std::clamp(40 / std::sqrt(drawing_.adjacency.entries() + 1), 0.25, 1.5);
    return fmt::format("<path class=\"links\" stroke-width=\"{:.2f}\" d=\"{}\"/>\n", width, path);
  }

  /// `count` of the pairs, evenly spaced.
  [[nodiscard]] std::string marks(const Marking& marking, std::int64_t count) const {
    if (count == 0) return {};
    std::string path;
    for (std::int64_t k = 0; k < count; ++k) {
      const NodePair pair = marking.pairs[k * std::ssize(marking.pairs) / count];
      const auto [x, y] = pixel(pair.source);
      const auto [to_x, to_y] = pixel(pair.target);
      path += fmt::format("M{:.1f} {:.1f}L{:.1f} {:.1f}", x, y, to_x, to_y);
    }
    return fmt::format("<path class=\"{}\" stroke-width=\"{:.2f}\" d=\"{}\"/>\n", marking.style,
                       std::clamp(25 / std::sqrt(count), 0.2, 2.5), path);
  }

  /// The largest in each square of a coarse grid, at a round magnification that makes them visible.
  [[nodiscard]] std::string ellipses(std::span<const Ellipse> all, double& magnification) const {
    constexpr double kSquare = 30;
    constexpr double kChiSquared95 = 5.991;
    const auto semi_axis = [&](const Ellipse& own, int sign) {
      const double gap = std::hypot((own.across - own.up) / 2, own.shared);
      return std::sqrt(kChiSquared95 * std::max(0.0, (own.across + own.up) / 2 + sign * gap)) / unit_;
    };
    std::map<std::array<int, 2>, const Ellipse*> squares;
    double longest = 0;
    for (const Ellipse& own : all) {
      const auto [x, y] = pixel(own.node);
      const Ellipse*& held = squares[{static_cast<int>(x / kSquare), static_cast<int>(y / kSquare)}];
      if (held == nullptr || semi_axis(own, 1) > semi_axis(*held, 1)) held = &own;
      longest = std::max(longest, semi_axis(own, 1));
    }
    if (!(longest > 0 && std::isfinite(longest))) return {};
    const double most = kSquare / longest;
    const double decade = std::pow(10, std::floor(std::log10(most)));
    magnification =
        most > 0.5 && most < 2 ? 1 : decade * (most >= 5 * decade ? 5 : (most >= 2 * decade ? 2 : 1));
    std::string text;
    for (const auto& [square, own] : squares) {
      const auto [x, y] = pixel(own->node);
      text += fmt::format(
          "<ellipse class=\"ellipse\" rx=\"{:.2f}\" ry=\"{:.2f}\" transform=\"translate({:.1f} {:.1f}) "
          "rotate({:.1f})\"/>\n",
          magnification * semi_axis(*own, 1), std::max(0.2, magnification * semi_axis(*own, -1)), x, y,
          -std::atan2(2 * own->shared, own->across - own->up) / 2 / kDegree);
    }
    return text;
  }

  [[nodiscard]] double radius(const NodeBound& node) const {
    if (sizes_ == Sizes::dots) return is_thinned_ ? 1.5 : 1.2;
    const bool is_to_scale = sizes_ == Sizes::by_bound && !node.anchor && std::isfinite(node.mse);
    return is_to_scale ? radius_ * std::sqrt(node.mse / largest_) : std::max(2.5, 0.45 * radius_);
  }

  [[nodiscard]] std::string mark(const NodeBound& node) const {
    auto [x, y] = pixel(node.node);
    if (is_thinned_ && !node.anchor)
      std::tie(x, y) =
          std::pair{(std::floor(x / kCell) + 0.5) * kCell, (std::floor(y / kCell) + 0.5) * kCell};
    const bool is_unreachable = std::isinf(node.mse);
    std::string tooltip;
    if (std::ssize(shown_) <= kMostTooltips) {
      const std::string error = is_unreachable ? "no finite bound" : drawing_.scale.text(node.mse);
      tooltip = fmt::format("<title>{}: {}</title>", escaped(drawing_.names.name(node.node), 60),
                            node.anchor ? "anchor" : error);
    }
    if (node.anchor) {
      const double half = std::max(4.5, radius(node));
      return fmt::format(
          "<rect class=\"anchor\" x=\"{0:.1f}\" y=\"{1:.1f}\" width=\"{2:.1f}\" "
          "height=\"{2:.1f}\">{3}</rect>\n",
          x - half, y - half, 2 * half, tooltip);
    }
    const std::string paint =
        is_unreachable ? "class=\"unreachable\"" : "fill=\"" + colour(tint(node) / full_colour_) + "\"";
    return fmt::format("<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"{:.3g}\" {}>{}</circle>\n", x, y,
                       radius(node), paint, tooltip);
  }

  /// Names every node of a small graph and the worst of a larger one, as far as there is room.
  [[nodiscard]] std::string labels() const {
    constexpr std::size_t kSmallGraph = 40;
    constexpr std::size_t kLongestLabel = 24;
    constexpr double kLetter = 7.5;
    struct Box {
      double x;
      double y;
      double length;
    };
    std::vector<Box> taken;
    std::string text;
    std::size_t left = shown_.size() <= kSmallGraph ? kSmallGraph : 3;
    for (const NodeBound* node : shown_) {
      if (std::isinf(node->mse) && shown_.size() > kSmallGraph) continue;
      if (left-- == 0) break;
      const auto [x, y] = pixel(node->node);
      const std::string name = drawing_.names.name(node->node);
      const double length = kLetter * static_cast<double>(std::min(name.size(), kLongestLabel));
      const double side = x < kWidth / 2 ? 1 : -1;
      const double start = x + side * (radius(*node) + 3);
      const Box box{start + side * length / 2, y, length};
      const auto overlaps = [&](const Box& other) {
        return 2 * std::abs(other.x - box.x) < other.length + box.length && std::abs(other.y - y) < 13;
      };
      if (std::ranges::any_of(taken, overlaps)) continue;
      taken.push_back(box);
      text += fmt::format("<text x=\"{:.0f}\" y=\"{:.0f}\" text-anchor=\"{}\">{}</text>\n", start, y + 4,
                          side > 0 ? "start" : "end", escaped(name, kLongestLabel));
    }
    return text;
  }

  const Drawing& drawing_;
  std::span<const Spot> spots_;
  Sizes sizes_;
  std::vector<const NodeBound*> shown_;
  bool is_thinned_ = false;
  Spot centre_{};
  /// The length of a pixel.
  double unit_ = 1e-300;
  double largest_ = 1e-300;
  double full_colour_ = 1;
  double radius_ = 1;
};

}  // namespace

Picture draw_graph(const Drawing& drawing, std::span<const Spot> spots, Sizes sizes,
                   std::string_view description, const Marking& marking) {
  return GraphPainter(drawing, spots, sizes).paint(description, marking);
}

}  // namespace syncbound::page
