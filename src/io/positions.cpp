#include "io/positions.hpp"

#include <cmath>
#include <numbers>

namespace syncbound {

Point direction(double azimuth, double polar) {
  constexpr double kRadians = std::numbers::pi / 180;
  // Reducing first makes equal directions equal to the last bit, whichever turn they are given in.
  azimuth = std::remainder(azimuth, 360) * kRadians;
  polar = std::remainder(polar, 360);
  const double sine = std::abs(polar) == 180 ? 0 : std::sin(polar * kRadians);
  return {sine * std::cos(azimuth), sine * std::sin(azimuth), std::cos(polar * kRadians)};
}

Measurements link_positions(Positions positions, NameInterner& interner, const ReadJob& job) {
  const Node count = checked_node_count(std::ssize(positions.points));
  if (count == 0) fail_content("there is no position in it");
  NodeNames names;
  if (positions.names.empty()) {
    names = consecutive_names(positions.first_row_number, count);
  } else {
    const NodeNumbering numbering({positions.names}, interner);
    names = numbering.names();
    std::vector<Point> by_name(count);
    std::vector<bool> is_placed(count);
    for (Node row = 0; row < count; ++row) {
      const Node node = numbering.node(positions.names[row]);
      if (is_placed[node])
        fail_content("the node {} has two rows; give each row a name of its own", quote(names.name(node)));
      is_placed[node] = true;
      by_name[node] = positions.points[row];
    }
    positions.points = std::move(by_name);
  }

  Measurements graph;
  if (job.options.knn) {
    graph = nearest_neighbours(positions.points, *job.options.knn, job.execution);
    graph.notes.push_back(fmt::format(
        "a pair is one measurement if either node is among the other's {} nearest", *job.options.knn));
    if (*job.options.knn >= count)
      graph.warnings.push_back(
          fmt::format("there are only {}, so every pair is linked", counted(count, "node")));
  } else {
    const double radius = job.options.radius.value();
    const double chord = 2 * std::sin(std::min(radius * positions.radians_per_unit, std::numbers::pi) / 2);
    graph =
        neighbours_within(positions.points, positions.radians_per_unit > 0 ? chord : radius, job.execution);
    graph.notes.push_back(
        fmt::format("a pair is one measurement if it is at most {:g}{} apart", radius, positions.unit));
  }
  graph.names = std::move(names);
  graph.positions = std::move(positions.points);
  graph.positions_are_directions = positions.radians_per_unit > 0;
  return graph;
}

}  // namespace syncbound
