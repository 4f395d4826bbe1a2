#include <cmath>
#include <numbers>
#include <numeric>

#include "base/poses/information.hpp"
#include "base/poses/pose.hpp"
#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "model/geometry/neighbours.hpp"
#include "model/geometry/partners.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::generate {
namespace {

Measurements with_cryo_noise(Measurements graph, Random& random) {
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    graph.kappa.push_back(random.uniform(5, 50));
    graph.inlier.push_back(random.uniform(0.1, 0.9));
  }
  return shuffled_largest_component(std::move(graph), random);
}

/// Five pairs for each node, with ends drawn as nodes * uniform^skew.
Measurements random_pairs(Node nodes, double skew, Random& random) {
  std::vector<NodePair> pairs(std::size_t{5} * nodes);
  const auto draw = [&] { return static_cast<Node>(nodes * std::pow(random.uniform(), skew)); };
  for (NodePair& pair : pairs) pair = {draw(), draw()};
  return distinct_pairs(nodes, std::move(pairs));
}

}  // namespace

Vector3 random_direction(Random& random) {
  const double height = random.uniform(-1, 1);
  const double azimuth = random.uniform(0, 2 * std::numbers::pi);
  const double radius = std::sqrt(1 - height * height);
  return {radius * std::cos(azimuth), radius * std::sin(azimuth), height};
}

Matrix6 random_information(Random& random) {
  Matrix6 root;
  for (double& entry : root.reshaped()) entry = random.uniform(-1, 1);
  return product(root, root.transpose()) + 0.2 * Matrix6::Identity();
}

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
  for (Point& point : points) Vector3::Map(point.data()) = random_direction(random);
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

Measurements expander(Node nodes, std::uint64_t seed) {
  Random random(seed);
  Measurements graph = random_pairs(nodes, 1, random);
  graph.weight.resize(graph.source.size());
  for (double& weight : graph.weight) weight = random.uniform(10, 100);
  return shuffled_largest_component(std::move(graph), random);
}

Measurements power_law(Node nodes, std::uint64_t seed) {
  Random random(seed);
  Measurements graph = random_pairs(nodes, 3, random);
  graph.weight.resize(graph.source.size());
  for (double& weight : graph.weight) weight = std::pow(10, random.uniform(0, 6));
  return shuffled_largest_component(std::move(graph), random);
}

Measurements swarm(Node nodes, int dim, std::uint64_t seed) {
  constexpr double kPrecision = 1e4;
  Random random(seed);
  const double side = std::pow(nodes, 1.0 / dim);
  std::vector<Point> points(nodes);
  for (Point& point : points)
    point = {random.uniform(0, side), random.uniform(0, side), dim == 3 ? random.uniform(0, side) : 0};
  Measurements graph = nearest_neighbours(points, 6, {});
  graph.dim = dim;
  for (Node node = 0; node < nodes; ++node) graph.poses.push_back({.node = node, .position = points[node]});
  graph.rotations.assign(graph.source.size(), {1, 0, 0, 0});
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    Vector3::Map(graph.translations.emplace_back().value.data()) =
        Vector3(points[graph.target[row]].data()) - Vector3(points[graph.source[row]].data());
    graph.information.push_back(entries_of(kPrecision * random_information(random)));
  }
  return graph;
}

Measurements particles(Node nodes, std::uint64_t seed) {
  Random random(seed);
  Measurements graph = link_partners(nodes, 20, {});
  graph.kappa.assign(graph.source.size(), kappa_from_sigma_deg(5));
  graph.positions.resize(nodes);
  for (Point& view : graph.positions) Vector3::Map(view.data()) = random_direction(random);
  graph.positions_are_directions = true;
  return graph;
}

}  // namespace syncbound::generate
