#include "simulate/rotation.hpp"

#include "cpu/small_eigen.hpp"

namespace syncbound::simulation {

Rotation Rotation::exp(const Vector& turn) {
  const double angle = std::sqrt(turn[0] * turn[0] + turn[1] * turn[1] + turn[2] * turn[2]);
  const double factor = angle > 0 ? std::sin(angle / 2) / angle : 0;
  return {std::cos(angle / 2), factor * turn[0], factor * turn[1], factor * turn[2]};
}

Vector Rotation::log() const {
  const double sine = std::sqrt(trace_deficit()) / 2;
  const double factor = sine > 0 ? std::copysign(2 * std::atan2(sine, std::abs(w)) / sine, w) : 0;
  return {factor * x, factor * y, factor * z};
}

double Rotation::squared_distance() const {
  const Vector turn = log();
  return 2 * (turn[0] * turn[0] + turn[1] * turn[1] + turn[2] * turn[2]);
}

Rotation Rotation::nearest(const Matrix<2>& m) { return exp({0, 0, std::atan2(m[2] - m[1], m[0] + m[3])}); }

Rotation Rotation::nearest(const Matrix<3>& m) {
  // trace(m' R) is this quadratic form of R's quaternion (Davenport).
  const auto [xx, xy, xz, yx, yy, yz, zx, zy, zz] = m;
  std::array form{xx + yy + zz, zy - yz,      xz - zx,      yx - xy,  //
                  zy - yz,      xx - yy - zz, xy + yx,      xz + zx,  //
                  xz - zx,      xy + yx,      yy - xx - zz, yz + zy,  //
                  yx - xy,      xz + zx,      yz + zy,      zz - xx - yy};
  std::array<double, 4> values{};
  kernels::cpu::eigen_decompose(form, values);
  return {form[12], form[13], form[14], form[15]};
}

}  // namespace syncbound::simulation
