#include "model/geometry/linking.hpp"

#include <cmath>
#include <map>
#include <numbers>

#include "base/angles.hpp"
#include "base/parallel.hpp"
#include "io/text/input.hpp"
#include "model/geometry/partners.hpp"

namespace syncbound {
namespace {

/// How the unit of `radius` goes with the distance between two points.
struct Metric {
  /// 0 in flat space.
  double radians_per_unit = 0;
  std::string_view unit;

  explicit Metric(Positions::Kind kind) {
    constexpr double kEarthRadiusKm = 6371.0088;
    if (kind == Positions::Kind::flat) return;
    radians_per_unit = kind == Positions::Kind::geographic ? 1 / kEarthRadiusKm : kDegree;
    unit = kind == Positions::Kind::geographic ? " km" : "°";
  }
  [[nodiscard]] double chord(double length) const {
    return radians_per_unit > 0 ? 2 * std::sin(std::min(length * radians_per_unit, std::numbers::pi) / 2)
                                : length;
  }
  [[nodiscard]] double length(double chord) const {
    return radians_per_unit > 0 ? 2 * std::asin(std::min(chord / 2, 1.0)) / radians_per_unit : chord;
  }
};

/// Puts the rows in the order of their names. The same row may stand twice, as in files that overlap.
NodeNames number_nodes(Positions& positions, NameInterner& interner) {
  const Node count = checked_node_count(std::ssize(positions.points));
  if (positions.names.empty()) return consecutive_names(positions.first_row_number, count);
  interner.keep_only(positions.names);
  const NodeNumbering numbering({positions.names}, interner);
  std::vector<Point> points(numbering.count(), {NAN, NAN, NAN});
  std::vector<std::int32_t> classes(positions.classes.empty() ? 0 : points.size());
  for (Node row = 0; row < count; ++row) {
    const Node node = numbering.node(positions.names[row]);
    if (!std::isnan(points[node][0]) && points[node] != positions.points[row]) {
      fail_content("the node {} has two rows; give each row a name of its own",
                   quote(numbering.names().name(node)));
    }
    points[node] = positions.points[row];
    if (!classes.empty()) classes[node] = positions.classes[row];
  }
  positions.points = std::move(points);
  positions.classes = std::move(classes);
  return numbering.names();
}

Measurements link_each_class(const Positions& positions,
                             const std::function<Measurements(std::span<const Point>)>& link) {
  std::map<std::int32_t, std::vector<Node>> members;
  for (Node node = 0; node < std::ssize(positions.classes); ++node)
    members[positions.classes[node]].push_back(node);
  if (members.size() < 2) return link(positions.points);
  Measurements graph{.node_count = static_cast<Node>(positions.points.size())};
  for (const auto& [label, nodes] : members) {
    std::vector<Point> points(nodes.size());
    std::ranges::transform(nodes, points.begin(), [&](Node node) { return positions.points[node]; });
    const Measurements own = link(points);
    if (own.repeats == Repeats::once) graph.repeats = own.repeats;
    for (const Node node : own.source) graph.source.push_back(nodes[node]);
    for (const Node node : own.target) graph.target.push_back(nodes[node]);
  }
  graph.notes.push_back(fmt::format("the particles are in {} classes, which share no link", members.size()));
  return graph;
}

std::string describe_links(const ReadOptions& options, const Metric& metric) {
  if (options.knn)
    return fmt::format("a pair is one measurement if either node is among the other's {} nearest",
                       *options.knn);
  if (options.radius)
    return fmt::format("a pair is one measurement if it is at most {:g}{} apart", *options.radius,
                       metric.unit);
  return options.partners ? fmt::format("each particle measures its common lines with {}",
                                        counted(*options.partners, "random partner"))
                          : "every pair measures its common line";
}

void measure_links(Measurements& graph, const PointGroup& group, const Metric& metric) {
  resize_on_huge_pages(graph.length, graph.source.size());
  parallel_for(std::ssize(graph.length), [&](std::int64_t row) {
    const Point& source = graph.positions[graph.source[row]];
    double least = HUGE_VAL;
    for (std::size_t index = 0; index < group.order(); ++index) {
      const auto [x, y, z] = group.image(index, graph.positions[graph.target[row]]);
      least = std::min(least, std::hypot(x - source[0], y - source[1], z - source[2]));
    }
    graph.length[row] = metric.length(least);
  });
}

}  // namespace

Measurements link_positions(Positions positions, const PointGroup& group, NameInterner& interner,
                            const ReadOptions& options, const Execution& execution) {
  if (positions.points.empty()) fail_content("there is no position in it");
  const std::int64_t rows = std::ssize(positions.points);
  NodeNames names = number_nodes(positions, interner);
  const Metric metric(positions.kind);
  const bool has_lines = options.model == ModelKind::common_lines;
  Measurements graph = link_each_class(positions, [&](std::span<const Point> points) {
    if (has_lines) return link_partners(static_cast<Node>(points.size()), options.partners, execution);
    return options.knn ? nearest_neighbours(points, *options.knn, execution, group)
                       : neighbours_within(points, metric.chord(options.radius.value()), execution, group);
  });
  graph.notes.push_back(describe_links(options, metric));
  if (rows > graph.node_count)
    graph.notes.push_back(counted(rows - graph.node_count, "row") +
                          " skipped for repeating a node and its position");
  if (options.knn >= graph.node_count)
    graph.warnings.push_back(
        fmt::format("there are only {}, so every pair is linked", counted(graph.node_count, "node")));
  graph.names = std::move(names);
  graph.positions = std::move(positions.points);
  graph.positions_are_directions = metric.radians_per_unit > 0;
  if (options.lengths) measure_links(graph, group, metric);
  graph.assumptions = {has_lines ? Assumption::common_lines : Assumption::equal_links};
  return graph;
}

}  // namespace syncbound
