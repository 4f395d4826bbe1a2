#include "io/tables/rotations.hpp"

#include <Eigen/Geometry>

#include "base/angles.hpp"
#include "base/noise_ranges.hpp"
#include "base/rotation.hpp"
#include "io/text/input.hpp"

namespace syncbound {
namespace {

using estimators::parts_of;

Eigen::Quaterniond as_eigen(const Quaternion& parts) { return {parts[0], parts[1], parts[2], parts[3]}; }

}  // namespace

Quaternion checked_quaternion(const Quaternion& written) {
  const double length = as_eigen(written).norm();
  if (!(std::abs(length - 1) <= kFarFromRotation))
    fail_content(
        "the quaternion has the length {:.4g}, where a rotation has 1; check the columns, or normalise it",
        length);
  return parts_of(as_eigen(written).normalized());
}

Quaternion checked_matrix(std::span<const double> entries) {
  const Eigen::Matrix3d matrix = Eigen::Matrix3d::Map(entries.data()).transpose();
  const Eigen::Matrix3d excess = matrix.transpose() * matrix - Eigen::Matrix3d::Identity();
  if (!(excess.cwiseAbs().array() <= 2 * kFarFromRotation).all())
    fail_content(
        "the matrix is far from a rotation, since its columns are not orthonormal; mend or remove this row");
  if (matrix.determinant() < 0)
    fail_content("the matrix is a reflection and no rotation; mend or remove this row");
  // One Newton step towards the nearest rotation.
  return parts_of(Eigen::Quaterniond(Eigen::Matrix3d(matrix - matrix * excess / 2)).normalized());
}

Quaternion about_z(double radians) {
  if (!std::isfinite(radians)) fail_content("the angle is {}; it must be finite", radians);
  return {std::cos(radians / 2), 0, 0, std::sin(radians / 2)};
}

Quaternion from_roll_pitch_yaw(std::span<const double> radians) {
  const auto about = [&](int axis) { return Eigen::AngleAxisd(radians[axis], Eigen::Vector3d::Unit(axis)); };
  return parts_of(about(2) * about(1) * about(0));
}

Quaternion from_turn(std::span<const double> turn) {
  const Eigen::Vector3d vector(turn.data());
  return checked_quaternion(
      parts_of(Eigen::Quaterniond(Eigen::AngleAxisd(vector.norm(), vector.normalized()))));
}

Quaternion inverse_of(const Quaternion& rotation) { return parts_of(as_eigen(rotation).conjugate()); }

Quaternion product_of(const Quaternion& left, const Quaternion& right) {
  return parts_of(as_eigen(left) * as_eigen(right));
}

Motion inverse_of(const Motion& motion) {
  return product_of(Motion{inverse_of(motion.rotation)},
                    Motion{.offset = {-motion.offset[0], -motion.offset[1], -motion.offset[2]}});
}

Motion product_of(const Motion& left, const Motion& right) {
  Motion product{product_of(left.rotation, right.rotation), left.offset};
  Eigen::Vector3d::Map(product.offset.data()) +=
      as_eigen(left.rotation) * Eigen::Vector3d(right.offset.data());
  return product;
}

RotationColumns::RotationColumns(const std::vector<Role>& roles) {
  for (const Role role : {Role::qw, Role::qx, Role::qy, Role::qz, Role::angle_deg, Role::angle_rad}) {
    const auto found = std::ranges::find(roles, role);
    if (found == roles.end()) continue;
    columns_.push_back(found - roles.begin());
    if (role == Role::angle_deg) radians_per_unit_ = kDegree;
  }
}

}  // namespace syncbound
