#include "model/matrix/matrix_graph.hpp"

#include "graph/disjoint_sets.hpp"

namespace syncbound {

Pose MatrixGraph::measured(std::int64_t row) const {
  Pose pose{estimators::to_rotation(rows.rotations[row])};
  for (int axis = 0; axis < axes.positions(); ++axis)
    pose.position[axis] = rows.translations[row].value[axis];
  return pose;
}

Vector6 MatrixGraph::residual(std::int64_t row, std::span<const Pose> poses) const {
  return log_of(measured(row).towards(poses[rows.source[row]].towards(poses[rows.target[row]])));
}

Matrix6 MatrixGraph::in_target_axes(std::int64_t row, std::span<const Pose> poses) const {
  const Matrix6 own = matrix_of(rows.information[row]);
  return rows.information_is_in_world ? turned(own, poses[rows.target[row]].rotation.conjugate()) : own;
}

Matrix6 MatrixGraph::information_at(std::int64_t row, std::span<const Pose> poses) const {
  const Matrix6 own = matrix_of(rows.information[row]);
  return rows.information_is_in_world ? own : turned(own, poses[rows.target[row]].rotation);
}

Bracing MatrixGraph::bracing_at(std::span<const Pose> poses, bool is_whole) const {
  Bracing bracing{axes, components, std::vector<Vector3>(poses.size())};
  std::vector<const Pose*> firsts(poses.size());
  for (std::size_t node = 0; node < poses.size(); ++node) {
    const Pose*& first = firsts[components[node]];
    if (first == nullptr) first = &poses[node];
    bracing.positions[node] = poses[node].position - first->position;
  }
  DisjointSets bodies(poses.size());
  for (std::int64_t row = 0; row < size(); ++row) {
    if (ranks[row] == axes.size()) bodies.join(rows.source[row], rows.target[row]);
  }
  bracing.bodies = std::move(bodies).roots();
  for (std::int64_t row = 0; row < size(); ++row) {
    if (bracing.bodies[rows.source[row]] == bracing.bodies[rows.target[row]]) continue;
    // In its own axes, a weak direction is still apart from one that is not seen at all.
    Matrix6 directions = InformationRoots(matrix_of(rows.information[row])).root;
    for (int k = 0; !rows.information_is_in_world && k < 12; ++k) {
      auto part = Vector3::Map(directions.data() + 3 * k);
      part = poses[rows.target[row]].rotation * Vector3(part);
    }
    bracing.links.push_back({pair(row), directions});
  }
  for (const MatrixPrior& prior : priors) {
    if (is_whole || prior.measured)
      bracing.priors.push_back({{-1, prior.node}, InformationRoots(prior.information).root});
  }
  if (!is_whole) return bracing;
  bracing.everywhere = everywhere.cwiseSign();
  bracing.anchors = anchors;
  return bracing;
}

}  // namespace syncbound
