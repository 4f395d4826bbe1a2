#pragma once

#include <Eigen/Geometry>

#include "syncbound/measurements.hpp"

namespace syncbound::estimators {

/// A unit quaternion. SO(2) is the rotations about z.
using Rotation = Eigen::Quaterniond;
/// An axis times an angle.
using Turn = Eigen::Vector3d;
template <int Dim>
using Matrix = Eigen::Matrix<double, Dim, Dim, Eigen::RowMajor>;

inline Rotation to_rotation(const Quaternion& parts) {
  return Rotation(parts[0], parts[1], parts[2], parts[3]).normalized();
}

inline Quaternion parts_of(const Rotation& rotation) {
  return {rotation.w(), rotation.x(), rotation.y(), rotation.z()};
}

inline Rotation rotation_of(const Turn& turn) {
  return Rotation(Eigen::AngleAxisd(turn.norm(), turn.normalized()));
}

inline Turn turn_of(const Rotation& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

/// n - trace, which is 4 sin^2(angle / 2).
inline double trace_deficit(const Rotation& rotation) { return 4 * rotation.vec().squaredNorm(); }

template <int Dim>
Matrix<Dim> matrix_of(const Rotation& rotation) {
  return rotation.toRotationMatrix().topLeftCorner<Dim, Dim>();
}

/// The rotation that is closest to a matrix in the Frobenius norm.
Rotation nearest_rotation(const Matrix<2>& m);
Rotation nearest_rotation(const Matrix<3>& m);

}  // namespace syncbound::estimators
