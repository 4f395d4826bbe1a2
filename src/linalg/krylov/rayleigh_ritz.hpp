#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

namespace syncbound {

/// Two quadratic forms on a small basis that is made of equal multivectors. The metric is positive
/// semidefinite.
class RayleighRitz {
 public:
  RayleighRitz(int multivectors, int width)
      : width_(width),
        form_(Matrix::Zero(multivectors * width_, multivectors * width_)),
        metric_(form_),
        coefficients_(Matrix::Zero(form_.rows(), width_)) {}

  /// Sets the products of two multivectors, each width by width and row-major. The row multivector is not
  /// after the column multivector.
  void set(int row_multivector, int column_multivector, std::span<const double> form,
           std::span<const double> metric);

  /// Finds the `width` directions in which form / metric is largest, and returns those values in descending
  /// order. Directions in which the basis is dependent are left out; if too few remain, the rest are zero.
  std::vector<double> solve();

  /// After `solve`: the row-major matrix by which to multiply a multivector for its share of the directions.
  [[nodiscard]] std::span<const double> coefficients(int multivector) const {
    return {coefficients_.row(multivector * width_).data(), static_cast<std::size_t>(width_ * width_)};
  }

 private:
  using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  Eigen::Index width_;
  Matrix form_;
  Matrix metric_;
  Matrix coefficients_;
};

}  // namespace syncbound
