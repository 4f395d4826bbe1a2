#pragma once

#include "model/matrix/matrix_graph.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

using Vertices = std::span<const std::optional<Pose>>;

/// Poses near the optimum, from the measurements alone. The rotations are the eigenvector method's, as a
/// fit's first ones are, and the positions follow a spanning tree. They are then put into the world.
std::vector<Pose> first_poses(const MatrixGraph& graph, Vertices vertices, const Execution& execution);

/// Moves each component rigidly to what its priors measured. As far as they leave it free, its first anchor
/// or else its first node goes to its vertex, or to the origin. Without `with_priors`, those that have any
/// stay.
void put_into_world(const MatrixGraph& graph, Vertices vertices, bool with_priors, std::vector<Pose>& poses);

}  // namespace syncbound
