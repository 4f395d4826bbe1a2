#pragma once

#include <Eigen/Core>
#include <vector>

#include "backend.hpp"

namespace syncbound {

/// Two quadratic forms on a small basis that is made of equal blocks. The metric is positive semidefinite.
class RayleighRitz {
 public:
  RayleighRitz(int blocks, int width)
      : width_(width),
        form_(Matrix::Zero(blocks * width_, blocks * width_)),
        metric_(form_),
        coefficients_(Matrix::Zero(form_.rows(), width_)) {}

  /// Sets the products of two blocks, each width by width and row-major. The row block is not after the
  /// column block.
  void set(int row_block, int column_block, std::span<const double> form, std::span<const double> metric);

  /// Finds the `width` directions in which form / metric is largest, and returns those values in descending
  /// order. Directions in which the basis is dependent are left out; if too few remain, the rest are zero.
  std::vector<double> solve(kernels::Backend& backend);

  /// After `solve`: the row-major matrix by which to multiply a block for its share of the directions.
  [[nodiscard]] std::span<const double> coefficients(int block) const {
    return {coefficients_.row(block * width_).data(), static_cast<std::size_t>(width_ * width_)};
  }

 private:
  using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  Eigen::Index width_;
  Matrix form_;
  Matrix metric_;
  Matrix coefficients_;
};

}  // namespace syncbound
