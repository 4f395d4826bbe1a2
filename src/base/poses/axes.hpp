#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

// A node's error is (dp, dr) over x, y, z, rx, ry and rz. Small matrices have all six axes, with zeros on
// those that a model lacks. Large arrays hold the model's own alone.
namespace syncbound {

using Vector3 = Eigen::Vector3d;
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix6 = Eigen::Matrix<double, 6, 6>;

/// A bit for each of a node's unknowns.
using Unknowns = std::uint8_t;

inline bool has_bit(Unknowns set, int bit) { return ((set >> bit) & 1) != 0; }

/// For parallel loops that handle a small matrix in each step.
inline constexpr std::int64_t kMatrixGrain = 256;

/// The axes of a node's unknowns. Those of the position come first.
class Axes {
 public:
  constexpr Axes(int dim, bool has_positions) : dim_(dim), positions_(has_positions ? dim : 0) {
    for (int axis = 0; axis < 6; ++axis) {
      if (axis < positions_ || axis >= (dim == 2 ? 5 : 3)) indices_[size_++] = axis;
    }
  }

  [[nodiscard]] constexpr int dim() const { return dim_; }
  [[nodiscard]] constexpr int size() const { return size_; }
  [[nodiscard]] constexpr int positions() const { return positions_; }
  [[nodiscard]] constexpr int rotations() const { return size_ - positions_; }
  [[nodiscard]] constexpr int triangle() const { return size_ * (size_ + 1) / 2; }
  /// The axis of an unknown.
  constexpr int operator[](int unknown) const { return indices_[unknown]; }
  [[nodiscard]] std::span<const int> indices() const { return std::span(indices_).first(size_); }
  [[nodiscard]] Unknowns all() const { return static_cast<Unknowns>((1 << size_) - 1); }
  [[nodiscard]] Unknowns of_rotation() const {
    return static_cast<Unknowns>(all() >> positions_ << positions_);
  }

  [[nodiscard]] std::vector<std::string> names() const {
    std::vector<std::string> list;
    for (const int axis : indices()) list.emplace_back(std::array{"x", "y", "z", "rx", "ry", "rz"}[axis]);
    return list;
  }

  /// 1 on these axes, and 0 on the others.
  [[nodiscard]] Vector6 mask() const {
    Vector6 ones = Vector6::Zero();
    for (const int axis : indices()) ones[axis] = 1;
    return ones;
  }

  /// To and from the upper triangle, by rows.
  void pack(const Matrix6& matrix, double* packed) const;
  [[nodiscard]] Matrix6 unpack(const double* packed) const;
  /// To and from a square over the unknowns, whose columns are `stride` apart.
  void put(const Matrix6& matrix, double* square, std::int64_t stride) const;
  [[nodiscard]] Matrix6 matrix_of(const double* square, std::int64_t stride) const;
  /// With zeros on the other axes.
  [[nodiscard]] Matrix6 masked(const Matrix6& matrix) const;

  /// From values that are `stride` apart.
  [[nodiscard]] Vector6 vector_of(const double* values, std::int64_t stride = 1) const {
    Vector6 vector = Vector6::Zero();
    for (int unknown = 0; unknown < size_; ++unknown) vector[indices_[unknown]] = values[unknown * stride];
    return vector;
  }

 private:
  int dim_;
  int positions_;
  int size_ = 0;
  std::array<int, 6> indices_{};
};

template <int Dim, bool HasPositions>
struct FixedAxes {
  static constexpr Axes kAxes{Dim, HasPositions};
};

/// Calls body(FixedAxes) for these axes, so that its loops over them can unroll.
template <class Body>
auto with_fixed(const Axes& axes, const Body& body) {
  if (axes.dim() == 2) return axes.positions() > 0 ? body(FixedAxes<2, true>()) : body(FixedAxes<2, false>());
  return axes.positions() > 0 ? body(FixedAxes<3, true>()) : body(FixedAxes<3, false>());
}

}  // namespace syncbound
