#pragma once

#include <vector>

#include "backend.hpp"

namespace syncbound {

/// Two quadratic forms on a small basis that is made of equal blocks. The metric is positive semidefinite.
class RayleighRitz {
 public:
  RayleighRitz(int blocks, int width);

  /// Sets the products of two blocks, each width by width and row-major, and their mirror image.
  void set(int row_block, int column_block, std::span<const double> form, std::span<const double> metric);

  /// Finds the `width` directions in which form / metric is largest, and returns those values in descending
  /// order. Directions in which the basis is dependent are left out; if too few remain, the rest are zero.
  std::vector<double> solve(kernels::Backend& backend);

  /// After `solve`: the row-major matrix by which to multiply a block for its share of the directions.
  [[nodiscard]] std::span<const double> coefficients(int block) const;

 private:
  /// Rows that are orthonormal in the metric.
  std::vector<double> orthonormal_basis(kernels::Backend& backend) const;

  std::size_t width_;
  std::size_t order_;
  std::vector<double> form_;
  std::vector<double> metric_;
  std::vector<double> coefficients_;
};

}  // namespace syncbound
