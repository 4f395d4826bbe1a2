#include "model/motions.hpp"

#include <Eigen/Core>

#include "base/noise_ranges.hpp"
#include "base/parallel.hpp"

namespace syncbound {

void check_motions(const Measurements& graph) {
  if (graph.rotations.size() != graph.source.size())
    fail_input("there are {} measurements but {} rotations; give one for each", graph.source.size(),
               graph.rotations.size());
  parallel_for(std::ssize(graph.rotations), [&](std::int64_t row) {
    const double length = Eigen::Vector4d(graph.rotations[row].data()).norm();
    if (!(std::abs(length - 1) <= kFarFromRotation))
      fail_input("the rotation of measurement {} (from 0) is a quaternion of length {:.4g}; it must be 1",
                 row, length);
    if (graph.dim == 2 && !is_planar(graph.rotations[row]))
      fail_input("measurement {} (from 0) is no rotation about z, as all must be for `dim = 2`", row);
  });
  if (!graph.translations.empty() && graph.translations.size() != graph.source.size())
    fail_input("there are {} measurements but {} translations; give one for each", graph.source.size(),
               graph.translations.size());
  for (const auto& [value, precision] : graph.translations) {
    if (!Eigen::Vector3d(value.data()).allFinite() || !(precision >= 0))
      fail_input("every translation must be finite, with a precision that is not negative");
  }
}

void check_poses(std::span<const NodePose> poses, Node node_count) {
  for (const NodePose& pose : poses) {
    if (pose.node < 0 || pose.node >= node_count)
      fail_input("there is a pose for the node {}, but the graph has {}", pose.node,
                 counted(node_count, "node"));
    if (!(std::abs(Eigen::Vector4d(pose.rotation.data()).norm() - 1) <= kFarFromRotation) ||
        (pose.position && !Eigen::Vector3d(pose.position->data()).allFinite()))
      fail_input("the pose of node {} (from 0) must be finite, with a quaternion of length 1", pose.node);
  }
}

}  // namespace syncbound
