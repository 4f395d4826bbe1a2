#pragma once

#include "bound/model.hpp"

namespace syncbound::simulation {

/// One independent measurement of R_source R_target'.
struct Link {
  Node source;
  Node target;
  double kappa;
  double inlier;
  double weight;
  /// The logarithm of the inliers' density over the outliers', with their probabilities, at the identity.
  double log_odds = 0;
};

/// A connected problem. All anchors are merged into its last node, since what is measured against one known
/// rotation is measured against any. A soft anchor is a link to that node.
struct Scene {
  int dim = 3;
  Node node_count = 0;
  bool is_anchored = false;
  double outlier_kappa = 0;
  std::vector<Link> links;
};

/// The scenes that the bound counts. `model` was built from the same measurements and options.
std::vector<Scene> build_scenes(const Measurements& graph, const ModelOptions& options, const Model& model);

}  // namespace syncbound::simulation
