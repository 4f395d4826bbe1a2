#pragma once

#include "base/poses/axes.hpp"
#include "base/rotation.hpp"

// Rigid motions, and how small errors move with them. Those in the plane have z = 0 and turn about z.
namespace syncbound {

/// From a node's frame to the world.
struct Pose {
  estimators::Rotation rotation = estimators::Rotation::Identity();
  Vector3 position = Vector3::Zero();

  Pose operator*(const Pose& right) const {
    return {(rotation * right.rotation).normalized(), position + rotation * right.position};
  }
  [[nodiscard]] Pose inverse() const { return {rotation.conjugate(), -(rotation.conjugate() * position)}; }
  /// inverse() * other, without the loss of digits far from the origin.
  [[nodiscard]] Pose towards(const Pose& other) const {
    return {rotation.conjugate() * other.rotation, rotation.conjugate() * (other.position - position)};
  }
  /// After an error in the world's axes. Nodes whose errors are one rigid motion keep their distances.
  [[nodiscard]] Pose moved_by(const Vector6& error) const;
};

Pose pose_of(const NodePose& given);

/// The exponential and the logarithm of SE(3), with the translation first.
Pose exp_of(const Vector6& twist);
Vector6 log_of(const Pose& pose);
/// The derivative of log_of(exp_of(twist) * exp_of(x)) at x = 0.
Matrix6 log_derivative(const Vector6& twist);

/// C, which takes the error of one point of a rigid body to that of a point `lever` away.
Matrix6 carry(const Vector3& lever);
/// m C.
Matrix6 times_carry(Matrix6 m, const Vector3& lever);
/// C' W C: the information on the far point, as information on the near one.
Matrix6 carried_back(const Matrix6& information, const Vector3& lever);
/// F m F', where F has the rotation on both parts.
Matrix6 turned(const Matrix6& m, const estimators::Rotation& rotation);
/// The products of general matrices, compiled once.
Matrix6 product(const Matrix6& left, const Matrix6& right);
/// a m a'.
inline Matrix6 congruent(const Matrix6& a, const Matrix6& m) { return product(product(a, m), a.transpose()); }

}  // namespace syncbound
