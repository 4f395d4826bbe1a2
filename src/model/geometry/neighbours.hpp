#pragma once

#include <span>

#include "model/geometry/symmetry.hpp"
#include "syncbound/execution.hpp"
#include "syncbound/measurements.hpp"

// Graphs from positions. Node k is at points[k], and each pair appears once. With a group, the points
// are folded into its first cell, and a distance is the least over the group.
namespace syncbound {

/// Links each node to its `count` nearest others. Nodes at one position take turns among equally near ones,
/// so that none becomes a hub.
Measurements nearest_neighbours(std::span<const Point> points, int count, const Execution& execution,
                                const PointGroup& group = {});

/// Links the nodes that are at most `radius` apart.
Measurements neighbours_within(std::span<const Point> points, double radius, const Execution& execution,
                               const PointGroup& group = {});

}  // namespace syncbound
