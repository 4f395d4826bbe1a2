#include "graph/symmetry.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numbers>

#include "support/fail.hpp"

namespace syncbound {
namespace {

using Matrix = PointGroup::Matrix;

double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/// a' x.
Point transposed_times(const Matrix& a, const Point& x) {
  Point result{};
  for (std::size_t k = 0; k < 9; ++k) result[k % 3] += a[k / 3][k % 3] * x[k / 3];
  return result;
}

Matrix fold_about(Point axis, int count) { return rotation_about(axis, 2 * std::numbers::pi / count); }

}  // namespace

Matrix rotation_about(Point axis, double radians) {
  const double length = std::sqrt(dot(axis, axis));
  for (double& value : axis) value = length > 0 ? value / length : 0;
  const auto [x, y, z] = axis;
  const double c = std::cos(radians);
  const double s = std::sin(radians);
  const double t = 1 - c;
  return {{{c + t * x * x, t * x * y - s * z, t * x * z + s * y},
           {t * x * y + s * z, c + t * y * y, t * y * z - s * x},
           {t * x * z - s * y, t * y * z + s * x, c + t * z * z}}};
}

PointGroup::PointGroup(const std::vector<Matrix>& generators) : rotations_{rotation_about({}, 0)} {
  // On no axis of any group here, so that its images are all different.
  constexpr Point kCentre{0.8, 0.168, 0.576};
  centres_.push_back(kCentre);
  walls_.emplace_back();
  for (std::size_t known = 0; known < rotations_.size(); ++known) {
    for (const Matrix& generator : generators) {
      Matrix product;
      std::ranges::transform(rotations_[known], product.begin(),
                             [&](const Point& row) { return transposed_times(generator, row); });
      const Point centre = transposed_times(product, kCentre);
      if (std::ranges::any_of(centres_, [&](const Point& other) { return dot(centre, other) > 1 - 1e-10; }))
        continue;
      rotations_.push_back(product);
      centres_.push_back(centre);
      Point& wall = walls_.emplace_back();
      const double distance = std::sqrt(2 - 2 * dot(centre, kCentre));
      for (std::size_t k = 0; k < 3; ++k) wall[k] = (kCentre[k] - centre[k]) / distance;
    }
  }
}

Point PointGroup::image(std::size_t index, const Point& point) const {
  const Matrix& rotation = rotations_[index];
  return index == 0 ? point
                    : Point{dot(rotation[0], point), dot(rotation[1], point), dot(rotation[2], point)};
}

Point PointGroup::fold(const Point& point) const {
  return image(
      std::ranges::max_element(centres_, {}, [&](const Point& centre) { return dot(centre, point); }) -
          centres_.begin(),
      point);
}

double PointGroup::gap(std::size_t index, const Point& point) const {
  constexpr double kRounding = 1e-12;
  return dot(walls_[index], point) - kRounding;
}

PointGroup point_group(std::string_view name, bool is_cryosparc) {
  std::string upper(name);
  for (char& c : upper) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  constexpr Point kZ{0, 0, 1};
  constexpr double kPhi = std::numbers::phi;
  if (upper == "T") return PointGroup({fold_about(kZ, 3), fold_about({0, std::numbers::sqrt2, 1}, 2)});
  if (upper == "O") return PointGroup({fold_about(kZ, 4), fold_about({1, 1, 1}, 3)});
  if (upper == "I" || upper == "I2")
    return PointGroup({fold_about(kZ, 2), fold_about({1, 0, kPhi}, 5), fold_about({0, 1, kPhi * kPhi}, 3)});
  if (upper == "I1")
    return PointGroup(
        {fold_about({1, 0, 0}, 2), fold_about({kPhi, 0, -1}, 5), fold_about({kPhi * kPhi, 1, 0}, 3)});
  constexpr int kHighestFold = 200;
  int count = 0;
  const char* const end = upper.data() + upper.size();
  const bool has_count = upper.size() > 1 && std::from_chars(upper.data() + 1, end, count).ptr == end;
  if (!has_count || count < 1 || count > kHighestFold || (upper[0] != 'C' && upper[0] != 'D'))
    fail_input("--symmetry is '{:.20}'; it must be Cn or Dn with n from 1 to {}, T, O, I, I1 or I2", name,
               kHighestFold);
  std::vector<Matrix> generators{fold_about(kZ, count)};
  if (upper[0] == 'D') generators.push_back(fold_about(is_cryosparc ? Point{0, 1, 0} : Point{1, 0, 0}, 2));
  return PointGroup(generators);
}

}  // namespace syncbound
