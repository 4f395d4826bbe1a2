#pragma once

#include "model/matrix/matrix_graph.hpp"
#include "model/model.hpp"

namespace syncbound {

/// Some measurements in a model other than the isotropic one.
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
  /// For common lines, whose graph has no rows: by node. The pattern has their weights.
  std::vector<Vector3> views = {};
};

MatrixModel build_matrix_model(Measurements input, ModelOptions options, DeviceChoice& devices,
                               const Execution& execution);

}  // namespace syncbound
