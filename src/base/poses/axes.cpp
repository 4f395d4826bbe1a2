#include "base/poses/axes.hpp"

#include "cpu/lanes.hpp"

namespace syncbound {
namespace {

using kernels::cpu::unrolled;

/// Calls visit(row, column, their axes, place in the triangle) for each pair of unknowns.
template <class Visit>
void for_entries(const Axes& axes, const Visit& visit) {
  with_fixed(axes, [&]<class Fixed>(Fixed) {
    constexpr int kSize = Fixed::kAxes.size();
    unrolled<kSize * kSize>([&](int entry) __attribute__((always_inline)) {
      const int row = entry % kSize;
      const int column = entry / kSize;
      const int least = std::min(row, column);
      visit(row, column, std::pair{Fixed::kAxes[row], Fixed::kAxes[column]},
            least * (2 * kSize - least - 1) / 2 + std::max(row, column));
    });
  });
}

using AxisPair = std::pair<int, int>;

}  // namespace

void Axes::pack(const Matrix6& matrix, double* packed) const {
  for_entries(*this, [&](int row, int column, AxisPair axis, int place) {
    if (row <= column) packed[place] = matrix(axis.first, axis.second);
  });
}

Matrix6 Axes::unpack(const double* packed) const {
  Matrix6 matrix = Matrix6::Zero();
  for_entries(*this,
              [&](int, int, AxisPair axis, int place) { matrix(axis.first, axis.second) = packed[place]; });
  return matrix;
}

void Axes::put(const Matrix6& matrix, double* square, std::int64_t stride) const {
  for_entries(*this, [&](int row, int column, AxisPair axis, int) {
    square[column * stride + row] = matrix(axis.first, axis.second);
  });
}

Matrix6 Axes::matrix_of(const double* square, std::int64_t stride) const {
  Matrix6 matrix = Matrix6::Zero();
  for_entries(*this, [&](int row, int column, AxisPair axis, int) {
    matrix(axis.first, axis.second) = square[column * stride + row];
  });
  return matrix;
}

Matrix6 Axes::masked(const Matrix6& matrix) const {
  Matrix6 own = Matrix6::Zero();
  for_entries(*this, [&](int, int, AxisPair axis, int) {
    own(axis.first, axis.second) = matrix(axis.first, axis.second);
  });
  return own;
}

}  // namespace syncbound
