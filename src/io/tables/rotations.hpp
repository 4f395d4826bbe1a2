#pragma once

#include <span>

#include "io/tables/column_names.hpp"
#include "syncbound/measurements.hpp"

// Rotations as files write them. What is far from a rotation throws a ContentError.
namespace syncbound {

Quaternion checked_quaternion(const Quaternion& written);
/// From nine entries by rows.
Quaternion checked_matrix(std::span<const double> entries);

Quaternion about_z(double radians);
/// About x, then about y, then about z, all fixed.
Quaternion from_roll_pitch_yaw(std::span<const double> radians);
/// From an axis times an angle.
Quaternion from_turn(std::span<const double> turn);

Quaternion inverse_of(const Quaternion& rotation);
Quaternion product_of(const Quaternion& left, const Quaternion& right);

/// Takes x to rotation x + offset.
struct Motion {
  Quaternion rotation{1, 0, 0, 0};
  std::array<double, 3> offset{};
};

Motion inverse_of(const Motion& motion);
Motion product_of(const Motion& left, const Motion& right);

/// The columns of a table that hold a rotation.
class RotationColumns {
 public:
  explicit RotationColumns(const std::vector<Role>& roles);

  [[nodiscard]] bool empty() const { return columns_.empty(); }
  [[nodiscard]] int dim() const { return columns_.size() == 1 ? 2 : 3; }

  /// `number` gives a column's value in the row at hand.
  template <class Number>
  [[nodiscard]] Quaternion read(const Number& number) const {
    if (dim() == 2) return about_z(radians_per_unit_ * number(columns_[0]));
    return checked_quaternion(
        {number(columns_[0]), number(columns_[1]), number(columns_[2]), number(columns_[3])});
  }

 private:
  std::vector<std::size_t> columns_;
  double radians_per_unit_ = 1;
};

}  // namespace syncbound
