#include "base/poses/information.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/poses/pose.hpp"
#include "cpu/lanes.hpp"
#include "cpu/small_eigen.hpp"

namespace syncbound {
namespace {

/// What six printed digits can do to an eigenvalue of a matrix with a unit diagonal, and what doubles can.
constexpr double kSixDigits = 1e-5;
constexpr double kAllDigits = 1e-13;

/// Whether the correlations among the axes that are not all zero have no eigenvalue below kSixDigits.
template <class Fixed>
bool is_clearly_definite(const Matrix6& information) {
  constexpr Axes kAxes = Fixed::kAxes;
  Eigen::Matrix<double, kAxes.size(), kAxes.size()> m;
  kAxes.put(information, m.data(), kAxes.size());
  for (int own = 0; own < kAxes.size(); ++own) {
    const double diagonal = information(kAxes[own], kAxes[own]);
    if (diagonal == 0 && information.col(kAxes[own]).isZero(0)) continue;
    const double pivot = m(own, own) - kSixDigits * diagonal;
    if (!(diagonal > 0 && pivot > 0)) return false;
    const auto shares = (m.col(own) / pivot).eval();
    for (int column = own + 1; column < kAxes.size(); ++column) m.col(column) -= m(column, own) * shares;
  }
  return true;
}

/// Judged by the digits that the entries have.
double rounding_of(const Matrix6& m) {
  const auto have_digits = [&](int digits) {
    return std::all_of(m.data(), m.data() + m.size(), [&](double entry) {
      if (entry == 0) return true;
      const double whole = entry * std::pow(10.0, digits - 1 - std::floor(std::log10(std::abs(entry))));
      return std::abs(whole - std::round(whole)) <= 1e-15 * std::abs(whole);
    });
  };
  if (have_digits(6)) return kSixDigits;
  // Single precision prints with up to nine.
  if (have_digits(9) || m.cast<float>().cast<double>() == m) return 1e-6;
  return have_digits(12) ? 1e-9 : kAllDigits;
}

/// The spectrum of m over the outer product of `scales`. An axis whose scale is 0 counts as empty.
Spectrum scaled_spectrum(const Matrix6& m, const Vector6& scales) {
  const Vector6 inverses = scales.unaryExpr([](double scale) { return scale > 0 ? 1 / scale : 0; });
  return Spectrum(inverses.asDiagonal() * m * inverses.asDiagonal());
}

int keep_above(double least, const Spectrum& spectrum, const Vector6& scales, Matrix6& m) {
  const Vector6 kept = spectrum.values.unaryExpr([&](double value) { return value > least ? value : 0; });
  m = congruent(scales.asDiagonal() * spectrum.vectors, kept.asDiagonal());
  return static_cast<int>((kept.array() > 0).count());
}

}  // namespace

Spectrum::Spectrum(Matrix6 matrix) : vectors(std::move(matrix)) {
  kernels::cpu::eigen_decompose({vectors.data(), 36}, {values.data(), 6});
}

Eigen::Matrix3d principal_axes(Eigen::Matrix3d matrix) {
  std::array<double, 3> values{};
  kernels::cpu::eigen_decompose({matrix.data(), 9}, values);
  return matrix;
}

std::optional<int> settle_information(Matrix6& information, const Axes& axes) {
  information = axes.masked(information);
  if (!information.allFinite()) return std::nullopt;
  // Positions and angles have different units, so each entry is judged beside the largest of its own kind.
  Vector6 largest;
  for (const int first : {0, 3}) {
    const double own = information.middleCols<3>(first).middleRows<3>(first).cwiseAbs().maxCoeff();
    largest.segment<3>(first).setConstant(own > 0 ? own : information.cwiseAbs().maxCoeff());
  }
  Vector6 own = information.diagonal();
  bool has_residue = false;
  for (int axis = 0; axis < 6; ++axis) {
    // What the arithmetic of a change of axes leaves of a zero.
    constexpr double kResidue = 1e-15;
    if (own[axis] <= kResidue * largest[axis]) has_residue = std::exchange(own[axis], 0) != 0 || has_residue;
  }
  if (!has_residue &&
      with_fixed(axes, [&]<class Fixed>(Fixed) { return is_clearly_definite<Fixed>(information); }))
    return static_cast<int>((own.array() > 0).count());

  const Spectrum coarse = scaled_spectrum(information, largest.cwiseSqrt());
  if (coarse.values[0] < -2 * kSixDigits) return std::nullopt;
  const double rounding = rounding_of(information);
  const Spectrum fine = scaled_spectrum(information, own.cwiseSqrt());
  // A fixed number of decimals leaves small entries with few digits.
  if (fine.values[0] < -2 * kSixDigits)
    return keep_above(kSixDigits, coarse, largest.cwiseSqrt(), information);
  return keep_above(std::max(rounding, -2 * fine.values[0]), fine, own.cwiseSqrt(), information);
}

InformationRoots::InformationRoots(const Matrix6& information) : root(Matrix6::Zero()), spread(root) {
  const Vector6 scales = information.diagonal().cwiseMax(0).cwiseSqrt();
  const Spectrum spectrum = scaled_spectrum(information, scales);
  for (int k = 0; k < 6; ++k) {
    if (spectrum.values[k] <= kAllDigits) continue;
    const double size = std::sqrt(spectrum.values[k]);
    for (int axis = 0; axis < 6; ++axis) {
      root(axis, k) = spectrum.vectors(axis, k) * scales[axis] * size;
      if (scales[axis] > 0) spread(axis, k) = spectrum.vectors(axis, k) / scales[axis] / size;
    }
  }
}

Matrix6 upper_root(Matrix6 m) {
  const Vector6 diagonal = m.diagonal();
  Matrix6 lower = Matrix6::Zero();
  kernels::cpu::unrolled<6>([&](int axis) __attribute__((always_inline)) {
    if (!(m(axis, axis) > kAllDigits * diagonal[axis])) return;
    const Vector6 column = m.col(axis) * (1 / std::sqrt(m(axis, axis)));
    for (int later = axis; later < 6; ++later) lower(later, axis) = column[later];
    for (int later = axis + 1; later < 6; ++later) m.col(later) -= column[later] * column;
  });
  return lower.transpose();
}

Matrix6 inverse_by_root(const Matrix6& m) {
  const Matrix6 root = upper_root(m);
  Matrix6 inverse = Matrix6::Zero();
  for (int axis = 0; axis < 6; ++axis) {
    if (root(axis, axis) == 0) continue;
    Vector6 column = Vector6::Unit(axis);
    for (int earlier = 0; earlier < axis; ++earlier) column -= root(earlier, axis) * inverse.col(earlier);
    inverse.col(axis) = column / root(axis, axis);
  }
  return product(inverse, inverse.transpose());
}

double typical_precision(const Matrix6& information) {
  // The invariants of the block are the sums of the products of one, two and three eigenvalues.
  const Eigen::Matrix3d block = information.bottomRightCorner<3, 3>();
  const double trace = block.trace();
  if (trace <= 0) return 0;
  const Eigen::Matrix3d unit = block / trace;
  const double pairs = (1 - unit.squaredNorm()) / 2;
  if (pairs <= kAllDigits) return trace;
  const double determinant = unit.determinant();
  return trace * (determinant > kAllDigits * pairs ? std::cbrt(determinant) : std::sqrt(pairs));
}

}  // namespace syncbound
