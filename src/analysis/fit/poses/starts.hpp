#pragma once

#include "analysis/fit/poses/probe.hpp"
#include "syncbound/fit.hpp"

// First poses, and the rows that they rest on.
namespace syncbound::fitting {

/// Moves each component of the rows that are `rigid` as one body, so that a spanning forest of those that are
/// `linking` fits exactly. The first node of each new component stays.
void place_along(const MatrixGraph& graph, std::span<const char> rigid, std::span<const char> linking,
                 std::vector<Pose>& poses);

/// For a graph that has no odometry to start from. The rotations are those of an isotropic fit, and the
/// positions follow from the rows that close a short cycle, by reweighted least squares. It marks the rows
/// that agree with both.
std::vector<Pose> start_from_rotations(const MatrixGraph& graph, std::span<const char> is_protected,
                                       const FitOptions& options, DeviceChoice& devices,
                                       const Execution& execution, Array<char>& is_accepted);

}  // namespace syncbound::fitting
