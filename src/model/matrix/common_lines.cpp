#include "model/matrix/common_lines.hpp"

#include <numbers>
#include <unordered_map>

#include "base/fail.hpp"
#include "base/poses/information.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound {

std::vector<Vector3> settle_views(Measurements& particles) {
  // In radians. Older files give the angles to a hundredth of a degree.
  constexpr double kRounding = 2e-4;
  std::vector<Vector3> views(particles.node_count);
  parallel_for(particles.node_count, [&](std::int64_t node) {
    const Vector3 given = Vector3::Map(particles.positions[node].data());
    if (!(given.norm() > 0) || !given.allFinite())
      fail_input("the viewing direction of node {} (from 0) is zero or not finite", node);
    views[node] = given.normalized();
  });
  DisjointSets sets(views.size());
  for (std::size_t row = 0; row < particles.source.size(); ++row)
    sets.join(particles.source[row], particles.target[row]);
  const Array<Node> roots = std::move(sets).roots();
  struct Circle {
    Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
    Vector3 pole = Vector3::Zero();
    double farthest = 0;
  };
  std::unordered_map<Node, Circle> circles;
  for (Node node = 0; node < particles.node_count; ++node)
    circles[roots[node]].moments += views[node] * views[node].transpose();
  for (auto& [root, circle] : circles) circle.pole = principal_axes(circle.moments).col(0);
  for (Node node = 0; node < particles.node_count; ++node) {
    Circle& circle = circles[roots[node]];
    circle.farthest = std::max(circle.farthest, std::abs(circle.pole.dot(views[node])));
  }
  std::int64_t count = 0;
  for (Node node = 0; node < particles.node_count; ++node) {
    const Circle& circle = circles[roots[node]];
    // Two views always do.
    if (circle.farthest > kRounding || circle.moments.trace() < 2.5) continue;
    views[node] = (views[node] - circle.pole.dot(views[node]) * circle.pole).normalized();
    ++count;
  }
  if (count > 0) {
    particles.notes.push_back(fmt::format(
        "the views of {} lie on one great circle, within 0.01°, so all their pairs have the same common line",
        counted(count, "particle")));
  }
  return views;
}

std::vector<Vector3> even_views(std::size_t count) {
  // The additive recurrence of the plastic number.
  constexpr double kStep = 0.7548776662466927;
  std::vector<Vector3> views(count);
  parallel_for(std::ssize(views), [&](std::int64_t node) {
    const double steps = (static_cast<double>(node) + 0.5) * kStep;
    const double height = 2 * std::fmod(steps, 1) - 1;
    const double azimuth = 2 * std::numbers::pi * std::fmod(steps * kStep, 1);
    const double radius = std::sqrt(1 - height * height);
    views[node] = {radius * std::cos(azimuth), radius * std::sin(azimuth), height};
  });
  return views;
}

void brace_by_lines(const SparseMatrix& pattern, std::span<const Vector3> views, bool is_thorough,
                    Bracing& bracing) {
  if (is_thorough) {
    for (Node node = 0; node < pattern.rows(); ++node) {
      for (const Node other : pattern.columns_of(node)) {
        if (other > node) continue;
        Matrix6& seen = bracing.links.emplace_back(Bracing::Brace{{other, node}, Matrix6::Zero()}).directions;
        seen.col(0).tail<3>() = views[node];
        seen.col(1).tail<3>() = views[node].cross(views[node].cross(views[other]));
      }
    }
    return;
  }
  std::vector<Vector3> axes(views.size(), Vector3::Zero());
  const auto find_axis = [&](std::int64_t node) {
    const auto line = [&](Node other) -> Vector3 { return views[node].cross(views[other]).normalized(); };
    const std::span others = pattern.columns_of(node);
    if (others.empty()) return;
    const Vector3 first = line(others.front());
    const auto is_same = [&](Node other) { return first.cross(line(other)).norm() < kLeastMotion; };
    if (std::ranges::all_of(others, is_same) &&
        first.cwiseProduct(bracing.everywhere.tail<3>()).norm() < kLeastMotion)
      axes[node] = first;
  };
  parallel_for(pattern.rows(), find_axis);
  for (const Node anchor : bracing.anchors) axes[anchor].setZero();
  for (const auto& [pair, directions] : bracing.priors) {
    Vector3& axis = axes[pair.target];
    if ((axis.transpose() * directions.bottomRows<3>()).norm() > kLeastMotion * directions.norm())
      axis.setZero();
  }
  for (Node node = 0; node < pattern.rows(); ++node) {
    if (!axes[node].isZero(0)) bracing.hinges.push_back({node, axes[node]});
  }
}

}  // namespace syncbound
