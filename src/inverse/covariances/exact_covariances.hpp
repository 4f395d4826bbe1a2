#pragma once

#include "inverse/covariances/node_covariances.hpp"
#include "linalg/direct/cholesky.hpp"
#include "linalg/direct/exact_plan.hpp"
#include "linalg/rigid_gauge.hpp"

namespace syncbound {

/// Covariances from a factor of a BlockLaplacian.
class ExactCovariances {
 public:
  /// It factorises and inverts.
  ExactCovariances(BlockLaplacian matrix, RigidGauge gauge, ExactPlan plan, const Execution& execution);

  [[nodiscard]] const BlockLaplacian& matrix() const { return matrix_; }
  [[nodiscard]] const RigidGauge& gauge() const { return gauge_; }

  [[nodiscard]] const NodeCovariances& nodes() const { return nodes_; }

  /// It calls `visit` on all threads.
  void for_pairs(std::span<const NodePair> pairs, const std::function<Vector3(NodePair)>& lever_of,
                 const PairVisitor& visit) const;
  /// The same for each measured pair, from its lower node, with its row and its entry in the pattern.
  void for_edges(const std::function<void(NodePair, Node, std::int64_t, const Matrix6&)>& visit) const;

 private:
  void invert(bool keeps_blocks);
  /// For the axes of the position or of the rotation, which start at `first`.
  void align(int first, bool sums_rotations);
  [[nodiscard]] double noise_at(std::int64_t row) const;
  /// From the solution for that noise, whose entries are `width` apart.
  [[nodiscard]] double rounding_in(const double* x, int width) const;
  /// Moves the reference of each component whose alignment has cancelled too many digits.
  bool move_poor_references();
  [[nodiscard]] Matrix6 block_of(const InverseFront& front, Node row_slot, Node column_slot) const;

  BlockLaplacian matrix_;
  RigidGauge gauge_;
  Axes axes_;
  const Execution& execution_;
  Cholesky cholesky_;
  std::vector<Unknowns> pins_;
  /// The variance of each unknown in the present factor.
  Array<double> diagonal_;
  NodeCovariances nodes_{axes_};
};

}  // namespace syncbound
