#include "base/poses/pose.hpp"

#include <cmath>

namespace syncbound {
namespace {

/// Below this angle, the closed forms lose more digits than their series leave out.
constexpr double kSmallAngle = 0.03;

Eigen::Matrix3d cross_matrix(const Vector3& v) {
  Eigen::Matrix3d m;
  m << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0;
  return m;
}

/// (1 - (angle / 2) cot(angle / 2)) / angle^2.
double cotangent_term(double angle) {
  const double square = angle * angle;
  if (angle < kSmallAngle) return 1.0 / 12 + square / 720 + square * square / 30240;
  return (1 - angle / 2 / std::tan(angle / 2)) / square;
}

}  // namespace

Pose Pose::moved_by(const Vector6& error) const {
  const Pose step = exp_of(error);
  return {(step.rotation * rotation).normalized(), position + step.position};
}

Pose pose_of(const NodePose& given) {
  return {estimators::to_rotation(given.rotation),
          given.position ? Vector3(given.position->data()) : Vector3::Zero().eval()};
}

Pose exp_of(const Vector6& twist) {
  const Vector3 turn = twist.tail<3>();
  const double angle = turn.norm();
  const double square = angle * angle;
  const double first = angle == 0 ? 0.5 : 2 * std::pow(std::sin(angle / 2) / angle, 2);
  const double second = angle < kSmallAngle ? 1.0 / 6 - square / 120 + square * square / 5040
                                            : (angle - std::sin(angle)) / (square * angle);
  const Vector3 across = turn.cross(twist.head<3>());
  return {estimators::rotation_of(turn), twist.head<3>() + first * across + second * turn.cross(across)};
}

Vector6 log_of(const Pose& pose) {
  const Vector3 turn = estimators::turn_of(pose.rotation);
  const Vector3 across = turn.cross(pose.position);
  Vector6 twist;
  twist << pose.position - across / 2 + cotangent_term(turn.norm()) * turn.cross(across), turn;
  return twist;
}

// It is x / (1 - exp(-x)) of the twist's adjoint, whose eigenvalues are 0 and twice +-i angle. A polynomial
// that has the function's values and slopes there gives the same matrix.
Matrix6 log_derivative(const Vector6& twist) {
  Matrix6 adjoint = Matrix6::Zero();
  adjoint.topLeftCorner<3, 3>() = adjoint.bottomRightCorner<3, 3>() = cross_matrix(twist.tail<3>());
  adjoint.topRightCorner<3, 3>() = cross_matrix(twist.head<3>());
  const double angle = twist.tail<3>().norm();
  double second = 1.0 / 12;
  double fourth = -1.0 / 720;
  if (angle >= kSmallAngle) {
    const double value = cotangent_term(angle);
    const double slope = 1 / (8 * std::pow(std::sin(angle / 2), 2)) - 1 / (4 * angle * std::tan(angle / 2));
    second = 2 * value - slope;
    fourth = (value - slope) / (angle * angle);
  }
  const Matrix6 square = product(adjoint, adjoint);
  return Matrix6::Identity() + adjoint / 2 + second * square + fourth * product(square, square);
}

Matrix6 carry(const Vector3& lever) {
  Matrix6 matrix = Matrix6::Identity();
  matrix.topRightCorner<3, 3>() = -cross_matrix(lever);
  return matrix;
}

Matrix6 times_carry(Matrix6 m, const Vector3& lever) {
  m.col(3) += lever.y() * m.col(2) - lever.z() * m.col(1);
  m.col(4) += lever.z() * m.col(0) - lever.x() * m.col(2);
  m.col(5) += lever.x() * m.col(1) - lever.y() * m.col(0);
  return m;
}

Matrix6 carried_back(const Matrix6& information, const Vector3& lever) {
  return times_carry(times_carry(information, lever).transpose(), lever);
}

Matrix6 turned(const Matrix6& m, const estimators::Rotation& rotation) {
  const Eigen::Matrix3d r = rotation.toRotationMatrix();
  Matrix6 result;
  for (const auto [row, column] : {std::array{0, 0}, {0, 3}, {3, 3}}) {
    const Eigen::Matrix3d half = r * Eigen::Matrix3d(m.block<3, 3>(row, column));
    result.block<3, 3>(row, column) = half * Eigen::Matrix3d(r.transpose());
  }
  result.bottomLeftCorner<3, 3>() = result.topRightCorner<3, 3>().transpose();
  return result;
}

Matrix6 product(const Matrix6& left, const Matrix6& right) { return left.lazyProduct(right); }

}  // namespace syncbound
