#pragma once

#include "linalg/direct/cholesky.hpp"
#include "linalg/direct/exact_plan.hpp"
#include "linalg/rigid_gauge.hpp"

namespace syncbound {

/// Covariances from a factor of a BlockLaplacian. They are in the world's axes, and mean nothing along an
/// axis that a loose motion moves.
class ExactCovariances {
 public:
  /// It factorises and inverts.
  ExactCovariances(BlockLaplacian matrix, RigidGauge gauge, ExactPlan plan, const Execution& execution);

  [[nodiscard]] const BlockLaplacian& matrix() const { return matrix_; }
  [[nodiscard]] const RigidGauge& gauge() const { return gauge_; }

  /// With the free motions held at the gauge's first references.
  [[nodiscard]] Matrix6 covariance(std::int64_t node) const {
    return axes_.unpack(&held_[node * axes_.triangle()]);
  }
  /// After the free motions that fit the positions best, and those that fit the rotations best. Those of a
  /// position or a rotation that is not determined are infinite.
  [[nodiscard]] Vector6 aligned_variances(std::int64_t node) const {
    return axes_.vector_of(&aligned_[node * axes_.size()]);
  }
  /// About how far rounding has moved the large variances, relative.
  [[nodiscard]] double rounding_error() const { return rounding_error_; }

  /// Calls visit(index, covariance of the target as seen from the source) on all threads.
  void for_pairs(std::span<const NodePair> pairs, const std::function<Vector3(NodePair)>& lever_of,
                 const std::function<void(std::int64_t, const Matrix6&)>& visit) const;
  /// The same for each measured pair, from its lower node. The index is one of its entries in the pattern.
  void for_edges(const std::function<void(NodePair, std::int64_t, const Matrix6&)>& visit) const;

 private:
  void invert(bool keeps_blocks);
  /// For the axes of the position or of the rotation, which start at `first`.
  void align(int first);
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
  Array<double> held_;
  /// For each unknown: its variance in the present factor, and after the alignment.
  Array<double> diagonal_;
  Array<double> aligned_;
  double rounding_error_ = 0;
};

}  // namespace syncbound
