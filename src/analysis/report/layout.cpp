#include "analysis/report/layout.hpp"

#include <Eigen/Core>
#include <cmath>

#include "cpu/small_eigen.hpp"

namespace syncbound::page {
namespace {

using Position = std::array<double, 3>;

/// Drops the axis of least extent, and keeps the other two as the file has them.
Layout flatten(std::span<const Position> positions) {
  std::array<double, 3> extents{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const auto [low, high] = std::ranges::minmax(positions, {}, [&](const Position& p) { return p[axis]; });
    extents[axis] = high[axis] - low[axis];
    if (!std::isfinite(extents[axis])) return {};
  }
  const auto dropped = extents.rend() - 1 - std::min_element(extents.rbegin(), extents.rend());
  Layout layout{{}, "at the file's own positions", {dropped == 0 ? 1 : 0, dropped == 2 ? 1 : 2}};
  for (const Position& p : positions) layout.spots.push_back({p[layout.axes[0]], p[layout.axes[1]]});
  return layout;
}

/// Lambert's equal-area map, with north up and centred on the directions if they cluster and it `may_turn`,
/// else seen from z.
std::vector<Spot> map_directions(std::span<const Position> directions, bool may_turn) {
  Position sum{};
  for (const Position& direction : directions)
    std::ranges::transform(sum, direction, sum.begin(), std::plus());
  const bool is_clustered =
      may_turn && std::hypot(sum[0], sum[1], sum[2]) > 0.7 * static_cast<double>(directions.size());
  const double longitude = is_clustered ? std::atan2(sum[1], sum[0]) : -M_PI / 2;
  const double latitude = is_clustered ? std::atan2(sum[2], std::hypot(sum[0], sum[1])) : M_PI / 2;
  std::vector<Spot> spots;
  for (const auto& [x, y, z] : directions) {
    const double outward = x * std::cos(longitude) + y * std::sin(longitude);
    const double east = y * std::cos(longitude) - x * std::sin(longitude);
    const double north = z * std::cos(latitude) - outward * std::sin(latitude);
    const double up = z * std::sin(latitude) + outward * std::cos(latitude);
    const double radius = 2 * std::sin(std::atan2(std::hypot(east, north), up) / 2);
    const double bearing = std::atan2(north, east);
    spots.push_back({radius * std::cos(bearing), radius * std::sin(bearing)});
  }
  return spots;
}

/// Pivot multidimensional scaling (Brandes and Pich, 2006) of each component, in units of links.
class HopLayout {
 public:
  explicit HopLayout(const SparseMatrix& adjacency)
      : adjacency_(adjacency), hops_(adjacency.rows()), spots_(adjacency.rows()) {}

  std::vector<Spot> run(const Network& network) {
    Components components = find_components(adjacency_);
    std::erase_if(components.list, [&](const Component& component) {
      return network.places[components.order[component.begin]].part == Place::kDropped;
    });
    std::ranges::stable_sort(components.list, std::greater(), &Component::size);
    // Each gets a square whose area follows its size, in rows from the top left.
    const auto side_of = [](const Component& component) { return std::sqrt(component.size()) + 1; };
    double area = 0;
    for (const Component& component : components.list) area += std::pow(side_of(component), 2);
    Spot corner{};
    double next_row = 0;
    for (const Component& component : components.list) {
      const double side = side_of(component);
      if (corner[0] + side > 1.2 * std::sqrt(area)) corner = {0, next_row};
      const std::span nodes = std::span(components.order).subspan(component.begin, component.size());
      scale(nodes);
      fit(nodes, {corner[0] + side / 2, corner[1] - side / 2}, side - 1.5);
      corner[0] += side;
      next_row = std::min(next_row, corner[1] - side);
    }
    return std::move(spots_);
  }

 private:
  void count_hops(std::span<const Node> nodes, Node pivot) {
    for (const Node node : nodes) hops_[node] = -1;
    hops_[pivot] = 0;
    std::vector<Node> queue{pivot};
    for (std::size_t head = 0; queue.size() < nodes.size(); ++head) {
      adjacency_.prefetch_columns(std::span(queue).subspan(head));
      for (const std::int64_t entry : adjacency_.row(queue[head])) {
        const Node other = adjacency_.columns[entry];
        if (hops_[other] >= 0) continue;
        hops_[other] = hops_[queue[head]] + 1;
        queue.push_back(other);
      }
    }
  }

  /// The squared hops from each node to each pivot, with the means of rows and columns removed. Each pivot is
  /// the node farthest from those before.
  Eigen::MatrixXd centred_squares(std::span<const Node> nodes, std::int64_t pivots) {
    Eigen::MatrixXd squares(nodes.size(), pivots);
    Eigen::VectorXd nearest = Eigen::VectorXd::Constant(squares.rows(), HUGE_VAL);
    for (auto column : squares.colwise()) {
      count_hops(nodes, nodes[std::ranges::max_element(nearest) - nearest.begin()]);
      for (std::int64_t k = 0; k < squares.rows(); ++k) column[k] = std::pow(hops_[nodes[k]], 2);
      nearest = nearest.cwiseMin(column);
      column.array() -= column.mean();
    }
    squares.colwise() -= Eigen::VectorXd(squares.rowwise().mean());
    return squares;
  }

  void scale(std::span<const Node> nodes) {
    if (nodes.size() < 2) return;
    const std::int64_t pivots = std::min<std::int64_t>(std::ssize(nodes), 16);
    const Eigen::MatrixXd squares = centred_squares(nodes, pivots);
    Eigen::MatrixXd axes = squares.transpose().lazyProduct(squares);
    std::vector<double> lengths(pivots);
    kernels::cpu::eigen_decompose(std::span(axes.data(), axes.size()), lengths);
    const double balance = std::pow(static_cast<double>(nodes.size()) / static_cast<double>(pivots), 0.25);
    for (int axis = 0; axis < 2; ++axis) {
      const std::int64_t index = pivots - 1 - axis;
      const double unit = balance / std::sqrt(2 * std::sqrt(std::max(lengths[index], 1e-9)));
      for (std::int64_t k = 0; k < squares.rows(); ++k) {
        // Nodes at equal distances from all pivots would hide each other, so each moves a little along a
        // spiral.
        constexpr double kGoldenAngle = 2.399963;
        const double turn = kGoldenAngle * static_cast<double>(k);
        const double reach = 0.4 * std::sqrt(static_cast<double>(k) / static_cast<double>(nodes.size()));
        spots_[nodes[k]][axis] = unit * squares.row(k).dot(axes.col(index)) +
                                 reach * (axis == 0 ? std::cos(turn) : std::sin(turn));
      }
    }
  }

  void fit(std::span<const Node> nodes, Spot centre, double side) {
    Spot middle{};
    double extent = 1e-9;
    for (std::size_t axis = 0; axis < 2; ++axis) {
      const auto [low, high] =
          std::ranges::minmax(nodes | std::views::transform([&](Node node) { return spots_[node][axis]; }));
      middle[axis] = (low + high) / 2;
      extent = std::max(extent, high - low);
    }
    for (const Node node : nodes) {
      for (std::size_t axis = 0; axis < 2; ++axis)
        spots_[node][axis] = centre[axis] + (spots_[node][axis] - middle[axis]) * side / extent;
    }
  }

  const SparseMatrix& adjacency_;
  Array<Node> hops_;
  std::vector<Spot> spots_;
};

}  // namespace

Layout lay_out(const Model& model, const SparseMatrix& adjacency) {
  const std::vector<Position>& positions = model.positions;
  const auto is_finite = [](const Position& p) {
    return std::isfinite(std::abs(p[0]) + std::abs(p[1]) + std::abs(p[2]));
  };
  // Many pose graphs start with every pose at the origin.
  if (std::ranges::adjacent_find(positions, std::not_equal_to()) != positions.end() &&
      std::ranges::all_of(positions, is_finite)) {
    if (model.positions_are_directions)
      return {map_directions(positions, !model.has_common_lines),
              "at the file's own directions, on an equal-area map"};
    if (Layout layout = flatten(positions); !layout.spots.empty()) return layout;
  }
  return {HopLayout(adjacency).run(model.network),
          "placed by their links, since the file gives no positions"};
}

}  // namespace syncbound::page
