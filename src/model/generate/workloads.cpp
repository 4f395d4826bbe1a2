#include <cmath>
#include <numbers>
#include <numeric>

#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "model/geometry/neighbours.hpp"

namespace syncbound::generate {
namespace {

Measurements with_cryo_noise(Measurements graph, Random& random) {
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    graph.kappa.push_back(random.uniform(5, 50));
    graph.inlier.push_back(random.uniform(0.1, 0.9));
  }
  return shuffled_largest_component(std::move(graph), random);
}

}  // namespace

Measurements sensor_network(Node nodes, int axes, std::uint64_t seed) {
  Random random(seed);
  std::vector<Point> points(nodes);
  for (Point& point : points) point = {random.uniform(), random.uniform(), axes == 3 ? random.uniform() : 0};
  Measurements graph = nearest_neighbours(points, 8, {});
  std::vector<double>& lengths = graph.kappa;
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    const Point& a = points[graph.source[row]];
    const Point& b = points[graph.target[row]];
    lengths.push_back(std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]));
  }
  const double mean =
      std::accumulate(lengths.begin(), lengths.end(), 0.0) / static_cast<double>(lengths.size());
  for (double& value : lengths) value = 200 / (0.2 + (value / mean) * (value / mean));
  return shuffled_largest_component(std::move(graph), random);
}

Measurements cryo_neighbours(Node nodes, std::uint64_t seed) {
  Random random(seed);
  std::vector<Point> points(nodes);
  for (Point& point : points) {
    const double height = random.uniform(-1, 1);
    const double azimuth = random.uniform(0, 2 * std::numbers::pi);
    const double radius = std::sqrt(1 - height * height);
    point = {radius * std::cos(azimuth), radius * std::sin(azimuth), height};
  }
  return with_cryo_noise(nearest_neighbours(points, 30, {}), random);
}

Measurements cryo_common_lines(Node nodes, std::uint64_t seed) {
  Random random(seed);
  Measurements graph{.node_count = nodes};
  for (Node source = 0; source < nodes; ++source) {
    for (Node target = source + 1; target < nodes; ++target) {
      if (random.uniform() >= 0.6) continue;
      graph.source.push_back(source);
      graph.target.push_back(target);
    }
  }
  return with_cryo_noise(std::move(graph), random);
}

}  // namespace syncbound::generate
