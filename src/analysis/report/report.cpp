#include "analysis/report/report.hpp"

#include <fmt/core.h>

#include <cmath>

#include "analysis/bound/problem.hpp"
#include "analysis/bound/queries.hpp"
#include "analysis/embed/embedding.hpp"
#include "analysis/matrix/matrix_problem.hpp"
#include "analysis/report/charts.hpp"
#include "analysis/report/html.hpp"
#include "base/resources.hpp"
#include "base/wording/phrases.hpp"
#include "graph/rebuild.hpp"
#include "model/formulas.hpp"

namespace syncbound::page {
namespace {

constexpr std::size_t kTableRows = 10;
constexpr std::size_t kLongestText = 2000;

std::string panel(std::string_view id, std::string_view heading, std::string_view content,
                  std::string_view note) {
  return fmt::format("<section id=\"{}\">\n<h2>{}</h2>\n{}<p class=\"note\">{}</p>\n</section>\n", id,
                     heading, content, note);
}

std::string table_row(std::string_view tag, std::initializer_list<std::string> cells) {
  std::string row = "<tr>";
  for (const std::string& cell : cells) row += fmt::format("<{0}>{1}</{0}>", tag, cell);
  return row + "</tr>\n";
}

class PageWriter {
 public:
  PageWriter(const Model& model, const Embedding& embedding, const ReportOptions& options,
             const Overlay& overlay)
      : model_(model),
        options_(options),
        overlay_(overlay),
        embedding_(embedding),
        bound_(embedding.bound),
        adjacency_(whole_adjacency(model.network)),
        drawing_{bound_.nodes, embedding.fiedler_vector, adjacency_, model.names, scale_},
        embedded_(adjacency_.rows()) {
    const std::size_t rank = embedding.eigenvalues.size();
    for (std::size_t row = 0; row < embedding.nodes.size(); ++row)
      std::copy_n(&embedding.coordinates[row * rank], rank, embedded_[embedding.nodes[row]].begin());
    for (const NodeBound& node : bound_.nodes) {
      if (node.mse > 0 && std::isfinite(node.mse)) errors_.push_back(scale_.value(node.mse));
    }
    std::ranges::sort(errors_);
  }

  [[nodiscard]] std::string write() const {
    const std::string panels =
        bound_.model == ModelKind::isotropic
            ? graph() + added_panel() + embedding() + histogram() + worst_nodes() + key_measurements()
            : map() + (bound_.views ? views() : graph()) + added_panel() + histogram() + worst_nodes();
    const std::string title = (bound_.position_mse ? "Pose accuracy" : "Rotation accuracy") +
                              (options_.title.empty() ? "" : " of " + escaped(options_.title, 200));
    return document(
        title, fmt::format("<h1>{}</h1>\n{}<div class=\"panels\">\n{}{}</div>\n<footer>{}</footer>\n", title,
                           verdict(), panels, details(), escaped(options_.footer, kLongestText)));
  }

 private:
  [[nodiscard]] std::string reworded(const std::string& message) const {
    return options_.reword ? options_.reword(message) : message;
  }

  [[nodiscard]] std::string name(Node node) const {
    return "<bdi>" + escaped(model_.names.name(node), 200) + "</bdi>";
  }

  [[nodiscard]] std::string angle(const RotationBound& bound) const {
    if (!scale_.is_angle) return "no scale";
    const double degrees = rms_angle_deg(bound.mse);
    if (bound.half_width == 0) return fmt::format("{:.3g}°", degrees);
    return fmt::format("{:.3g}° ± {:.2g}°", degrees, degrees * bound.half_width / bound.mse / 2);
  }

  [[nodiscard]] std::string verdict() const {
    const bool is_doubted = is_trusted(bound_) && !overlay_.doubt.empty();
    std::string text = overlay_.lead.empty() ? "" : "<p class=\"answer\">" + overlay_.lead + "</p>\n";
    text += fmt::format(
        "<p class=\"answer\">{} <b>{}</b>, {}{}.</p>\n"
        "<p class=\"verdict {}\">{}</p>\n",
        std::isinf(bound_.mse.value) ? "The error is" : "No unbiased method can do better than",
        errors_of(bound_, 3), frame_of(bound_), assumed(bound_.assumptions),
        is_doubted || (bound_.regime == Regime::valid && !is_trusted(bound_)) ? "caveats"
                                                                              : name_of(bound_.regime),
        std::string(is_doubted ? overlay_.doubt : verdict_of(bound_)) +
            escaped(reworded(advice_on(bound_.assumptions)), kLongestText));
    if (bound_.views) text += "<p>" + cost_of_views(bound_) + "</p>\n";
    for (const std::string& warning : bound_.warnings)
      text += "<p class=\"warning\">Warning: " + escaped(reworded(warning), kLongestText) + ".</p>\n";
    return text;
  }

  [[nodiscard]] std::string omissions(const Picture& picture) const {
    if (picture.is_thinned)
      return fmt::format(" Of {} nodes, the worst in each small square is shown.",
                         grouped(bound_.graph.nodes));
    return picture.has_links ? "" : " The measurements are too many to draw.";
  }

  [[nodiscard]] std::string map() const {
    if (!bound_.position_mse) return {};
    const int size = static_cast<int>(bound_.axes.size());
    const auto [across, up] = layout_.axes;
    std::vector<Ellipse> ellipses;
    for (std::size_t k = 0; k < bound_.nodes.size(); ++k) {
      const auto entry = [&](int row, int column) {
        return bound_.of_nodes
            .covariances[k * size * (size + 1) / 2 + row * (2 * size - row - 1) / 2 + column];
      };
      if (std::isfinite(entry(across, up)))
        ellipses.push_back({bound_.nodes[k].node, entry(across, across), entry(across, up), entry(up, up)});
    }
    const Picture picture =
        draw_graph(drawing_, layout_.spots, Sizes::dots, "The map, with the error ellipses of its positions",
                   {.ellipses = ellipses});
    return panel(
        "map", "The map", picture.svg,
        fmt::format("The axes are {} and {}. An ellipse holds 95% of a position's errors, relative to {}, "
                    "and is drawn {}. Of neighbouring ellipses, the largest is shown.{}",
                    bound_.axes[across], bound_.axes[up],
                    bound_.free_motions == 0 ? "the anchors and priors" : "the first node",
                    picture.magnification == 1 ? "to scale"
                                               : fmt::format("at {:g} times its size", picture.magnification),
                    omissions(picture)));
  }

  [[nodiscard]] std::string graph() const {
    if (errors_.empty()) return {};
    const Picture picture = draw_graph(drawing_, layout_.spots, Sizes::by_bound,
                                       "The graph, with each node's area in proportion to its bound",
                                       {overlay_.marked, overlay_.style});
    std::string legend = picture.marks > 0 ? " " + std::string(overlay_.legend) : "";
    if (picture.marks < std::ssize(overlay_.marked))
      legend +=
          fmt::format(" Of {}, {} are drawn.", grouped(std::ssize(overlay_.marked)), grouped(picture.marks));
    return panel(
        "graph", "Where the errors are", picture.svg,
        fmt::format("A node's area is in proportion to its bound; the largest is {}. Nodes are {}.{}{}{}",
                    scale_.label(errors_.back()),
                    bound_.position_mse ? "placed as on the map" : layout_.meaning,
                    bound_.graph.anchors > 0 ? " Red squares are anchors." : "",
                    !bound_.undetermined.empty()
                        ? " Rings have no finite bound."
                        : (bound_.graph.unreachable_nodes > 0 ? " Rings reach no anchor." : ""),
                    omissions(picture) + legend));
  }

  [[nodiscard]] std::string views() const {
    std::vector<double> colours(bound_.nodes.size());
    for (std::size_t k = 0; k < colours.size() && !errors_.empty(); ++k) {
      const double error = scale_.value(bound_.nodes[k].mse);
      if (error > 0 && std::isfinite(error)) colours[k] = std::log(error / errors_[errors_.size() / 2]);
    }
    // The pairs have nothing to do with the places, so no link is drawn.
    const SparseMatrix no_links{filled<std::int64_t>(adjacency_.rows() + 1, 0)};
    // The map puts a tilt t at 2 sin(t / 2).
    const std::array circles{0.7654, 1.4142, 1.8478, 2.0};
    Picture picture =
        draw_graph({bound_.nodes, colours, no_links, model_.names, scale_, circles}, layout_.spots,
                   Sizes::equal, "The sphere of views, coloured by each particle's error");
    picture.has_links = true;
    const std::string range = errors_.empty()
                                  ? ""
                                  : fmt::format(" Blue is below the median of {}, and orange above.",
                                                scale_.label(errors_[errors_.size() / 2]));
    return panel(
        "views", "The error over the sphere of views", picture.svg,
        fmt::format("This is an equal-area map around the z axis, with a circle for every 45° of tilt.{}{}{}",
                    range, bound_.undetermined.empty() ? "" : " Rings have no finite bound.",
                    omissions(picture)));
  }

  [[nodiscard]] std::string added_panel() const {
    return overlay_.heading.empty() ? "" : panel("command", overlay_.heading, overlay_.chart, overlay_.note);
  }

  [[nodiscard]] std::string embedding() const {
    const Picture picture = draw_graph(drawing_, embedded_, Sizes::equal,
                                       "The commute-time embedding, coloured by the Fiedler vector");
    return panel(
        "embedding", "What is hard to relate", picture.svg,
        fmt::format("The commute-time embedding: nodes that are far apart have a poorly known relative "
                    "rotation. It shows {:.2g}% of the total error. In both pictures, colour is the Fiedler "
                    "vector, which changes from blue to orange across the weakest cut.{}",
                    std::min(99.0, 100 * embedding_.captured_share), omissions(picture)));
  }

  [[nodiscard]] std::string histogram() const {
    if (errors_.empty()) return {};
    return panel("histogram", "How the errors spread", draw_histogram(errors_, scale_),
                 fmt::format("Half of the nodes are at or below {}, and 95% at or below {}.",
                             scale_.label(errors_[(errors_.size() - 1) / 2]),
                             scale_.label(errors_[(errors_.size() * 95 + 99) / 100 - 1])));
  }

  [[nodiscard]] std::string worst_nodes() const {
    if (errors_.empty()) return {};
    std::vector<NodeBound> worst(kTableRows);
    auto finite = bound_.nodes | std::views::filter([](const NodeBound& node) {
                    return !node.anchor && std::isfinite(node.mse);
                  });
    worst.erase(
        std::ranges::partial_sort_copy(finite, worst, std::greater(), &NodeBound::mse, &NodeBound::mse).out,
        worst.end());
    const bool has_positions = bound_.position_mse.has_value();
    std::string rows = table_row(
        "th", {"node", "RMS error", has_positions ? "of the position" : "bound (MSE)", "neighbours"});
    for (const NodeBound& node : worst) {
      const auto place =
          std::ranges::lower_bound(bound_.nodes, node.node, {}, &NodeBound::node) - bound_.nodes.begin();
      const double further = has_positions ? std::sqrt(bound_.of_nodes.position_mse[place].value) : node.mse;
      rows += table_row("td", {name(node.node), angle(node), fmt::format("{:.4g}", further),
                               grouped(adjacency_.length(node.node))});
    }
    return panel(
        "worst", "The worst nodes", "<table>\n" + rows + "</table>\n",
        "More or better measurements to these nodes, or an anchor near them, would lower their errors.");
  }

  /// The edges' shares of the total error in the embedded modes add up to the captured share.
  [[nodiscard]] double stretch(const EdgeBound& edge) const {
    const Spot& a = embedded_[edge.pair.source];
    const Spot& b = embedded_[edge.pair.target];
    double share = 0;
    for (std::size_t axis = 0; axis < embedding_.eigenvalues.size(); ++axis)
      share += edge.weight * std::pow(a[axis] - b[axis], 2) / embedding_.eigenvalues[axis];
    return std::isnan(share) ? 0 : share;
  }

  [[nodiscard]] std::string key_measurements() const {
    constexpr double kResolution = 1e-6;
    const auto rank = [&](const EdgeBound& edge) {
      return std::pair{std::round(std::min(edge.leverage, 1.0) / kResolution), stretch(edge)};
    };
    std::vector<EdgeBound> top(std::min(kTableRows, bound_.edges.size()));
    std::ranges::partial_sort_copy(bound_.edges, top, std::greater(), rank, rank);
    std::string rows = table_row("th", {"from", "to", "leverage", "without it"});
    for (const EdgeBound& edge : top) {
      const double spread = edge.weight * edge.half_width / Formulas(bound_.dim).scale();
      std::string loss =
          fmt::format("the pair's error is {:.3g} times larger", 1 / std::sqrt(1 - edge.leverage));
      if (edge.leverage + spread > 1 - kResolution)
        loss = spread > 1e-4 ? "the graph may be cut" : "the graph is cut";
      rows += table_row("td", {name(edge.pair.source), name(edge.pair.target),
                               fmt::format("{:.3f}", edge.leverage) +
                                   (spread > 1e-4 ? fmt::format(" ± {:.2g}", spread) : ""),
                               loss});
    }
    return panel("measurements", "The measurements that it depends on most",
                 "<table>\n" + rows + "</table>\n",
                 "Leverage is the share of what is known about a pair that comes from its own measurement. "
                 "At 1, nothing else checks that measurement. Among equals, those that carry most of the "
                 "total error come first.");
  }

  [[nodiscard]] std::string details() const {
    const GraphCounts& counts = bound_.graph;
    std::string rows =
        table_row("td", {"Nodes, measured pairs", grouped(counts.nodes) + ", " + grouped(counts.edges)}) +
        table_row("td", {"Components", grouped(counts.components)}) +
        table_row("td",
                  {"Anchors",
                   grouped(counts.anchors) +
                       (counts.soft_anchors > 0 ? ", and " + grouped(counts.soft_anchors) + " soft" : "")}) +
        table_row("td", {fmt::format("Bound (MSE) in SO({})", bound_.dim), with_interval(bound_.mse)});
    if (bound_.position_mse)
      rows += table_row("td", {"Bound (MSE) of the positions", with_interval(*bound_.position_mse)});
    if (bound_.dim == 3 && bound_.mse_curved)
      rows += table_row("td", {"With curvature", with_interval(*bound_.mse_curved)});
    if (bound_.stranded_share) {
      rows +=
          table_row("td", {"Share that outliers cut off", fmt::format("{:.3g}", *bound_.stranded_share)}) +
          table_row("td", {"Floor (MSE) that they set", fmt::format("{:.3g}", *bound_.mse_floor)});
    }
    rows += table_row("td", {"Caveats", bound_.caveats.empty() ? "none" : list_of(bound_.caveats)});
    rows += (bound_.model == ModelKind::isotropic
                 ? table_row("td", {"Fiedler value", fmt::format("{:.5g}", embedding_.fiedler_value)})
                 : table_row("td", {"Model", std::string(name_of(bound_.model))})) +
            table_row("td",
                      {"Method", bound_.method == Method::exact ? "exact" : "estimate, with 95% intervals"});
    std::string notes = bound_.format.empty() ? "" : "Read as " + bound_.format;
    for (const std::string& note : bound_.notes) notes += (notes.empty() ? "" : "; ") + reworded(note);
    return panel("details", "The graph", "<table>\n" + rows + "</table>\n", escaped(notes, kLongestText));
  }

  const Model& model_;
  const ReportOptions& options_;
  const Overlay& overlay_;
  const Embedding& embedding_;
  const Bound& bound_;
  ErrorScale scale_{bound_.caveats};
  SparseMatrix adjacency_;
  Layout layout_ = lay_out(model_, adjacency_);
  Drawing drawing_;
  std::vector<Spot> embedded_;
  std::vector<double> errors_;
};

/// The embedding of a model that has none holds its bound alone.
Report draw(const Model& model, Embedding embedding, const ReportOptions& options, const Overlay& overlay,
            const Execution& execution) {
  report_progress(execution, "drawing", 0);
  const GraphCounts& counts = embedding.bound.graph;
  require_memory(execution, 250 * static_cast<double>(counts.nodes) + 40 * static_cast<double>(counts.edges),
                 "drawing the report", "use a machine with more memory");
  std::string html = PageWriter(model, embedding, options, overlay).write();
  return {std::move(embedding.bound), std::move(html)};
}

}  // namespace
}  // namespace syncbound::page

namespace syncbound {

BoundOptions for_report(BoundOptions options) {
  options.nodes = options.edges = true;
  return options;
}

Report write_report(Engine& engine, Bound bound, const ReportOptions& options, const page::Overlay& overlay) {
  // A picture needs few digits.
  EmbedOptions wanted{.tolerance = 0.01, .bound = options.bound};
  bound.converged = bound.converged && overlay.converged;
  wanted.rank = static_cast<int>(std::min<std::int64_t>(2, bound.free_rotations));
  Embedding embedding = embed_graph(engine, std::move(bound), wanted);
  return page::draw(engine.model(), std::move(embedding), options, overlay, engine.execution());
}

Report write_report(MatrixProblem& problem, const ReportOptions& options, const page::Overlay& overlay) {
  BoundOptions wanted = options.bound;
  wanted.nodes = true;
  wanted.covariances = wanted.covariances || problem.model().kind != ModelKind::common_lines;
  // The map is in the world's axes, whatever the caller's covariances are in.
  wanted.frame = CovarianceFrame::world;
  Embedding bounded{.bound = problem.bound(wanted)};
  bounded.bound.converged = bounded.bound.converged && overlay.converged;
  Report page = page::draw(problem.model().scalar, std::move(bounded), options, overlay, problem.execution());
  wanted.frame = options.bound.frame;
  if (wanted.frame != CovarianceFrame::world) page.bound = problem.bound(wanted);
  return page;
}

Report report(Problem& problem, const ReportOptions& options) {
  const detail::ProblemAccess access(problem);
  if (MatrixProblem* const matrix = access.matrix()) return write_report(*matrix, options);
  Engine& engine = access.engine();
  return write_report(engine, bound_graph(engine, for_report(options.bound)), options);
}

}  // namespace syncbound
