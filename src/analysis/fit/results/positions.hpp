#pragma once

#include "analysis/fit/left_out.hpp"
#include "analysis/fit/results/frame.hpp"

namespace syncbound::fitting {

struct PositionTask {
  const estimators::Task& task;
  const Survey& survey;
  const Frame& frame;
  /// From each node's frame to the world, as they have been held.
  std::span<const Rotation> to_world;
  /// For each link: whether its rotation was accepted, and what the other links say of that.
  std::span<const char> is_inlier;
  std::span<const LeftOut> links;
  const BoundOptions& options;
  const Execution& execution;
};

/// The position of each node of the scene, by least squares on the graph's translations. A link whose
/// translation the others rule out is left out, with a warning to the graph.
std::vector<Position> find_positions(const PositionTask& given, Measurements& graph);

}  // namespace syncbound::fitting
