#include "linalg/krylov/rayleigh_ritz.hpp"

#include "cpu/small_eigen.hpp"

namespace syncbound {

void RayleighRitz::set(int row_multivector, int column_multivector, std::span<const double> form,
                       std::span<const double> metric) {
  for (const auto& [whole, part] : {std::pair{&form_, form}, {&metric_, metric}})
    whole->block(row_multivector * width_, column_multivector * width_, width_, width_) =
        Matrix::Map(part.data(), width_, width_);
}

std::vector<double> RayleighRitz::solve() {
  // A direction of this squared length, among vectors of length 1, still has seven digits in double
  // precision.
  constexpr double kDependent = 1e-9;
  // The matrix becomes its eigenvectors, one a row.
  const auto eigenvalues_of = [](Matrix& matrix) {
    Eigen::VectorXd values(matrix.rows());
    kernels::cpu::eigen_decompose(std::span(matrix.data(), matrix.size()),
                                  std::span(values.data(), values.size()));
    return values;
  };
  std::vector<double> largest(width_);
  const Matrix form = form_.selfadjointView<Eigen::Upper>();
  const Eigen::VectorXd scales =
      metric_.diagonal().unaryExpr([](double length) { return length > 1e-280 ? 1 / std::sqrt(length) : 0; });
  Matrix axes = scales.asDiagonal() * Matrix(metric_.selfadjointView<Eigen::Upper>()) * scales.asDiagonal();
  if (!axes.allFinite() || !form.allFinite()) return largest;
  const Eigen::VectorXd lengths = eigenvalues_of(axes);
  const Eigen::Index rank = (lengths.array() > kDependent).count();
  if (rank == 0) return largest;

  // These rows are orthonormal in the metric.
  const Matrix basis = lengths.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal() * axes.bottomRows(rank) *
                       scales.asDiagonal();
  Matrix directions = Matrix(basis.lazyProduct(form)).lazyProduct(basis.transpose());
  const Eigen::VectorXd values = eigenvalues_of(directions);
  for (Eigen::Index column = 0; column < std::min(width_, rank); ++column) {
    largest[column] = values[rank - 1 - column];
    coefficients_.col(column) = directions.row(rank - 1 - column).lazyProduct(basis);
  }
  return largest;
}

}  // namespace syncbound
