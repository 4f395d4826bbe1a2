#pragma once

#include "model/matrix/matrix_graph.hpp"
#include "model/model.hpp"

namespace syncbound {

/// The anisotropic or the pose model of some measurements.
struct MatrixModel {
  /// With the mean precision of each pair's rotation as its weight. It has the counts, the names and the
  /// notes.
  Model scalar;
  ModelKind kind;
  /// A dropped node has no measurement here, and counts as an anchor.
  MatrixGraph graph;
  /// All nodes as the rows of one part.
  Part pattern = {};
  /// By node.
  std::vector<std::optional<Pose>> vertices = {};
};

MatrixModel build_matrix_model(Measurements input, ModelOptions options, DeviceChoice& devices,
                               const Execution& execution);

}  // namespace syncbound
