#pragma once

#include <array>
#include <string_view>
#include <vector>
#include "base/array.hpp"

namespace syncbound {

/// A finite group of rotations. Its cells on the sphere are the places nearest to each image of one
/// direction.
class PointGroup {
 public:
  struct Axis {
    Point direction;
    int folds;
  };

  PointGroup() : PointGroup(std::vector<Axis>()) {}
  explicit PointGroup(const std::vector<Axis>& generators);

  [[nodiscard]] std::size_t order() const { return rotations_.size(); }
  /// The first is the point itself.
  [[nodiscard]] Point image(std::size_t index, const Point& point) const;
  /// The image that lies in the first cell.
  [[nodiscard]] Point fold(const Point& point) const;
  /// For a point of that cell and an index from 1: a distance from the cell that this image has at least.
  [[nodiscard]] double gap(std::size_t index, const Point& point) const;

 private:
  std::vector<std::array<double, 9>> rotations_;
  /// For each rotation, the direction that it takes to the first cell's centre, and the normal of the wall
  /// between the two.
  std::vector<Point> centres_;
  std::vector<Point> walls_;
};

/// C1, Cn, Dn, T, O, I, I1 or I2, with RELION's axes. cryoSPARC has the two-fold axis of Dn on y, and not on
/// x.
PointGroup point_group(std::string_view name, bool is_cryosparc);

}  // namespace syncbound
