#pragma once

#include <array>
#include <span>

#include "syncbound/execution.hpp"
#include "syncbound/measurements.hpp"

// Graphs from positions. Node k is at points[k], and each pair appears once.
namespace syncbound {

using Point = std::array<double, 3>;

/// Links each node to its `count` nearest others. Nodes at one position take turns among equally near ones,
/// so that none becomes a hub.
Measurements nearest_neighbours(std::span<const Point> points, int count, const Execution& execution);

/// Links the nodes that are at most `radius` apart.
Measurements neighbours_within(std::span<const Point> points, double radius, const Execution& execution);

}  // namespace syncbound
