#include "support/drawn.hpp"

#include "analysis/simulate/sampling.hpp"
#include "model/geometry/neighbours.hpp"

namespace syncbound::test {
namespace {

using estimators::Rotation;

Quaternion to_parts(const Rotation& rotation) {
  return {rotation.w(), rotation.x(), rotation.y(), rotation.z()};
}
Rotation from_parts(const Quaternion& parts) { return {parts[0], parts[1], parts[2], parts[3]}; }

}  // namespace

Drawn draw_measurements(Measurements shape, int dim, double kappa, double inlier, std::uint64_t seed,
                        std::int64_t safe_rows) {
  generate::Random random(seed);
  Drawn drawn{std::move(shape)};
  Measurements& graph = drawn.graph;
  graph.dim = dim;
  graph.weight.clear();
  graph.inlier.clear();
  for (Node node = 0; node < graph.node_count; ++node)
    drawn.truth.push_back(to_parts(simulation::draw_langevin(dim, 0, random)));
  for (std::int64_t row = 0; row < std::ssize(graph.source); ++row) {
    drawn.is_outlier.push_back(random.uniform() >= inlier && row >= safe_rows);
    const double own = drawn.is_outlier.back() ? 0 : kappa * (graph.kappa.empty() ? 1 : graph.kappa[row]);
    graph.rotations.push_back(
        to_parts(simulation::draw_langevin(dim, own, random) * from_parts(drawn.truth[graph.source[row]]) *
                 from_parts(drawn.truth[graph.target[row]]).conjugate()));
  }
  return drawn;
}

double mean_squared_error(const Drawn& drawn, const std::vector<Quaternion>& estimate) {
  std::vector<Rotation> offsets;
  Eigen::Matrix3d sum = Eigen::Matrix3d::Zero();
  for (std::size_t node = 0; node < estimate.size(); ++node)
    sum += offsets.emplace_back(from_parts(estimate[node]).conjugate() * from_parts(drawn.truth[node]))
               .toRotationMatrix();
  const Rotation mean = estimators::nearest_rotation(estimators::Matrix<3>(sum));
  double squares = 0;
  for (const Rotation& offset : offsets) squares += 2 * std::pow(offset.angularDistance(mean), 2);
  return squares / static_cast<double>(estimate.size() - 1);
}

Measurements mesh(Node nodes, int neighbours, std::uint64_t seed) {
  generate::Random random(seed);
  std::vector<Point> points(nodes);
  for (Point& point : points) point = {random.uniform(), random.uniform(), 0};
  return generate::shuffled_largest_component(nearest_neighbours(points, neighbours, {}), random);
}

Measurements chain_with_loops(Node nodes, int loops, Node longest, std::uint64_t seed) {
  generate::Random random(seed);
  Measurements graph{.node_count = nodes};
  for (Node node = 0; node + 1 < nodes + loops; ++node) {
    const Node span = node + 1 < nodes ? 1 : 2 + random.below(longest - 2);
    graph.source.push_back(node + 1 < nodes ? node : random.below(nodes - span));
    graph.target.push_back(graph.source.back() + span);
  }
  return graph;
}

}  // namespace syncbound::test
