#pragma once

#include "base/poses/information.hpp"
#include "graph/blocks/block_laplacian.hpp"
#include "graph/blocks/bracing.hpp"

namespace syncbound {

struct MatrixPrior {
  Node node;
  /// Settled, and in the world's axes.
  Matrix6 information;
  /// A soft anchor does not say what it measured.
  std::optional<Pose> measured = {};
};

/// Independent measurements, each with an information matrix.
struct MatrixGraph {
  Axes axes;
  /// Their nodes, their settled information, and any rotations and translations.
  Measurements rows = {};
  std::vector<std::uint8_t> ranks = {};
  /// The input's row for each.
  Array<std::int64_t> origins = {};
  std::vector<MatrixPrior> priors = {};
  /// What every node measures of its own rotation, about each of the world's axes.
  Vector6 everywhere = Vector6::Zero();
  std::vector<Node> anchors = {};
  /// By node. The components are numbered from 0.
  Array<Node> components = {};

  [[nodiscard]] std::int64_t size() const { return std::ssize(rows.source); }
  [[nodiscard]] NodePair pair(std::int64_t row) const { return {rows.source[row], rows.target[row]}; }
  /// The target's pose in the source's frame.
  [[nodiscard]] Pose measured(std::int64_t row) const;
  /// The logarithm of Z^-1 X_source^-1 X_target in SE(3), as in GTSAM, and the information on that.
  [[nodiscard]] Vector6 residual(std::int64_t row, std::span<const Pose> poses) const;
  [[nodiscard]] Matrix6 in_target_axes(std::int64_t row, std::span<const Pose> poses) const;
  /// W, in the world's axes.
  [[nodiscard]] Matrix6 information_at(std::int64_t row, std::span<const Pose> poses) const;

  /// Unless `is_whole`, it leaves out the anchors, and the priors that do not say what they measured.
  [[nodiscard]] Bracing bracing_at(std::span<const Pose> poses, bool is_whole) const;
};

}  // namespace syncbound
