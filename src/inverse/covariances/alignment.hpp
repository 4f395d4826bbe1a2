#pragma once

#include "linalg/rigid_gauge.hpp"

namespace syncbound {

/// How the free motions move the positions or the rotations of the nodes at which those are determined.
class Alignment {
 public:
  using Basis = Eigen::Matrix<double, 3, 6>;

  /// `first` is the first of their axes: 0 or 3. The gauge must outlive it.
  Alignment(const RigidGauge& gauge, int first);

  /// It is not if a loose motion moves the node, or if all that it could be aligned with are loose.
  [[nodiscard]] bool is_determined(std::int64_t node) const { return is_determined_[node] != 0; }
  /// A node's rows of a basis that is orthonormal over its component. The columns past its rank are zero.
  [[nodiscard]] Basis basis_at(Node node) const;
  /// The greatest rank.
  [[nodiscard]] int most_motions() const { return most_motions_; }
  /// The motion at a component's first node that has these coefficients in the basis, in the unit of length.
  [[nodiscard]] Vector6 motion_of(Node component, const Vector6& coefficients) const;

 private:
  const RigidGauge& gauge_;
  int first_;
  Array<char> is_determined_;
  std::vector<Matrix6> motions_;
  int most_motions_ = 0;
};

}  // namespace syncbound
