#pragma once

#include <cmath>

#include "syncbound/measurements.hpp"

// Checks of the rotations and poses that a caller gives.
namespace syncbound {

inline bool is_planar(const Quaternion& rotation) { return std::hypot(rotation[1], rotation[2]) < 1e-6; }

/// Throws unless each row has a rotation of the graph's dimension, and either all or none a finite
/// translation.
void check_motions(const Measurements& graph);

/// Throws unless each is a rotation of a node of the graph, with a finite position.
void check_poses(std::span<const NodePose> poses, Node node_count);

}  // namespace syncbound
