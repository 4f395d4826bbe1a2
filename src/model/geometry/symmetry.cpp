#include "model/geometry/symmetry.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/fail.hpp"

namespace syncbound {
namespace {

using Matrix = Eigen::Matrix3d;
using Vector = Eigen::Vector3d;

Vector vector_of(const Point& point) { return Vector(point.data()); }
Point point_of(const Vector& vector) { return {vector.x(), vector.y(), vector.z()}; }

}  // namespace

PointGroup::PointGroup(const std::vector<Axis>& generators) {
  // On no axis of any group here, so that its images are all different.
  const Vector first(0.8, 0.168, 0.576);
  const auto add = [&](const Matrix& rotation) {
    const Vector centre = rotation.transpose() * first;
    if (std::ranges::any_of(centres_,
                            [&](const Point& other) { return centre.dot(vector_of(other)) > 1 - 1e-10; }))
      return;
    Matrix::Map(rotations_.emplace_back().data()) = rotation;
    centres_.push_back(point_of(centre));
    walls_.push_back(point_of((first - centre).normalized()));
  };
  add(Matrix::Identity());
  for (std::size_t known = 0; known < order(); ++known) {
    for (const auto& [direction, folds] : generators)
      add(Matrix(rotations_[known].data()) *
          Eigen::AngleAxisd(2 * std::numbers::pi / folds, vector_of(direction).normalized()));
  }
}

Point PointGroup::image(std::size_t index, const Point& point) const {
  return index == 0 ? point : point_of(Matrix(rotations_[index].data()) * vector_of(point));
}

Point PointGroup::fold(const Point& point) const {
  const auto nearness = [&](const Point& centre) { return vector_of(centre).dot(vector_of(point)); };
  return image(std::ranges::max_element(centres_, {}, nearness) - centres_.begin(), point);
}

double PointGroup::gap(std::size_t index, const Point& point) const {
  constexpr double kRounding = 1e-12;
  return vector_of(walls_[index]).dot(vector_of(point)) - kRounding;
}

PointGroup point_group(std::string_view name, bool is_cryosparc) {
  const std::string upper = upper_case(name);
  constexpr Point kZ{0, 0, 1};
  constexpr double kPhi = std::numbers::phi;
  if (upper == "T") return PointGroup({{kZ, 3}, {{0, std::numbers::sqrt2, 1}, 2}});
  if (upper == "O") return PointGroup({{kZ, 4}, {{1, 1, 1}, 3}});
  if (upper == "I" || upper == "I2")
    return PointGroup({{kZ, 2}, {{1, 0, kPhi}, 5}, {{0, 1, kPhi * kPhi}, 3}});
  if (upper == "I1") return PointGroup({{{1, 0, 0}, 2}, {{kPhi, 0, -1}, 5}, {{kPhi * kPhi, 1, 0}, 3}});
  constexpr int kHighestFold = 200;
  const std::uint64_t folds = upper.empty() ? 0 : canonical_integer(upper.substr(1)).value_or(0);
  if (folds < 1 || folds > kHighestFold || (upper[0] != 'C' && upper[0] != 'D'))
    fail_input("`symmetry` is {}; it must be Cn or Dn with n from 1 to {}, T, O, I, I1 or I2", quote(name),
               kHighestFold);
  std::vector<PointGroup::Axis> generators{{kZ, static_cast<int>(folds)}};
  if (upper[0] == 'D') generators.push_back({is_cryosparc ? Point{0, 1, 0} : Point{1, 0, 0}, 2});
  return PointGroup(generators);
}

}  // namespace syncbound
