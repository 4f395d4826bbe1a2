#pragma once

#include <optional>

#include "base/poses/axes.hpp"
#include "syncbound/measurements.hpp"

// Information matrices, which may be singular, and which files give to a few digits.
namespace syncbound {

inline Matrix6 matrix_of(const Information& entries) { return Axes(3, true).unpack(entries.data()); }
inline Information entries_of(const Matrix6& matrix) {
  Information entries;
  Axes(3, true).pack(matrix, entries.data());
  return entries;
}

/// The eigenvalues of a symmetric matrix in ascending order, and a column for each.
struct Spectrum {
  Vector6 values;
  Matrix6 vectors;

  explicit Spectrum(Matrix6 matrix);
};

/// The eigenvectors of a symmetric matrix as columns, in ascending order of their eigenvalues.
Eigen::Matrix3d principal_axes(Eigen::Matrix3d matrix);

/// Leaves only these axes, and takes out any direction whose information is within the rounding of the
/// entries. Returns the rank, or nothing unless the matrix is positive semidefinite within that rounding.
std::optional<int> settle_information(Matrix6& information, const Axes& axes);

/// For settled information W, the columns of `root` span its range with root root' = W. The product of
/// `spread` with a standard normal vector is noise that has the information W.
struct InformationRoots {
  Matrix6 root;
  Matrix6 spread;

  explicit InformationRoots(const Matrix6& information);
};

/// The upper triangular U with U' U = m, for a positive semidefinite m. A pivot that is lost in rounding
/// gives a row of zeros.
Matrix6 upper_root(Matrix6 m);
/// The inverse on the axes that have a pivot there, and zeros on the others.
Matrix6 inverse_by_root(const Matrix6& m);

/// The geometric mean of the positive eigenvalues of the rotation block, or 0.
double typical_precision(const Matrix6& information);

}  // namespace syncbound
