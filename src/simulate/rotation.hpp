#pragma once

#include <array>
#include <cmath>

namespace syncbound::simulation {

using Vector = std::array<double, 3>;
/// Row-major.
template <int Dim>
using Matrix = std::array<double, std::size_t{Dim} * Dim>;

/// A unit quaternion. SO(2) is the rotations about z.
struct Rotation {
  double w = 1;
  double x = 0;
  double y = 0;
  double z = 0;

  /// From an axis times an angle.
  static Rotation exp(const Vector& turn);
  /// The rotation that is closest to a matrix in the Frobenius norm.
  static Rotation nearest(const Matrix<2>& m);
  static Rotation nearest(const Matrix<3>& m);

  [[nodiscard]] Rotation inverse() const { return {w, -x, -y, -z}; }
  /// The axis times the angle.
  [[nodiscard]] Vector log() const;
  /// n - trace, which is 4 sin^2(angle / 2).
  [[nodiscard]] double trace_deficit() const { return 4 * (x * x + y * y + z * z); }
  /// The squared geodesic distance from the identity, which is twice the squared angle.
  [[nodiscard]] double squared_distance() const;

  template <int Dim>
  [[nodiscard]] Matrix<Dim> matrix() const {
    if constexpr (Dim == 2) {
      return {1 - 2 * z * z, -2 * w * z, 2 * w * z, 1 - 2 * z * z};
    } else {
      return {1 - 2 * (y * y + z * z), 2 * (x * y - w * z),     2 * (x * z + w * y),
              2 * (x * y + w * z),     1 - 2 * (x * x + z * z), 2 * (y * z - w * x),
              2 * (x * z - w * y),     2 * (y * z + w * x),     1 - 2 * (x * x + y * y)};
    }
  }

  friend Rotation operator*(const Rotation& a, const Rotation& b) {
    return {a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z, a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
            a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x, a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w};
  }
};

}  // namespace syncbound::simulation
