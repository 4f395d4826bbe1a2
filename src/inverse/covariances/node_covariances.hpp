#pragma once

#include "base/array.hpp"
#include "base/poses/axes.hpp"
#include "syncbound/bound.hpp"

namespace syncbound {

/// The sums of the variances of a link's target as seen from its source, for the position and for the
/// rotation.
struct SampledEdge {
  NodePair pair;
  /// In the source's row of the matrix on all nodes.
  std::int64_t entry;
  std::array<Estimate, 2> variances;
  double leverage;
};

/// What either method finds for the nodes of a BlockLaplacian. It is in the world's axes, and means nothing
/// along an axis that a loose motion moves. A `part` is 0 for the position and 1 for the rotation.
struct NodeCovariances {
  Axes axes;
  /// Packed, with the free motions held at the gauge's first references. An estimate has them only on
  /// request.
  Array<double> held = {};
  /// The variances after the free motions that fit the positions best, and those that fit the rotations best.
  /// Those of a part that is not determined are infinite.
  Array<double> aligned = {};
  /// The sum of the aligned covariances of the rotations that are determined, in a model without positions.
  Eigen::Matrix3d rotation_sum = Eigen::Matrix3d::Zero();
  /// About how far rounding has moved the large variances, relative.
  double rounding_error = 0;

  /// All that follows is an estimate's. The half-widths are those of the sums over the aligned axes of each
  /// part.
  Array<std::array<double, 2>> half_widths = {};
  std::array<double, 2> total_half_widths = {};
  /// Where the nodes were not asked for: those whose rotations seem worst, with accurate sums.
  std::vector<std::pair<Node, Estimate>> suspects = {};
  std::vector<SampledEdge> edges = {};
  std::int64_t samples = 0;
  /// Why the accuracy asked for was not reached. Empty if it was.
  std::string shortfall = {};

  [[nodiscard]] Matrix6 covariance(std::int64_t node) const {
    return axes.unpack(&held[node * axes.triangle()]);
  }
  [[nodiscard]] Vector6 aligned_variances(std::int64_t node) const {
    return axes.vector_of(&aligned[node * axes.size()]);
  }
  [[nodiscard]] double half_width(std::int64_t node, int part) const {
    return half_widths.empty() ? 0 : half_widths[node][part];
  }
};

/// The covariance of a pair's target as seen from its source, and a bound on what each variance lacks.
using PairVisitor = std::function<void(std::int64_t index, const Matrix6& covariance, const Vector6& errors)>;

}  // namespace syncbound
