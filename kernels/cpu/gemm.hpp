#pragma once

#include <cstdint>

#include "cpu/isa.hpp"

namespace syncbound::kernels::cpu {

/// A view of a dense matrix with any strides.
struct MatrixView {
  double* data = nullptr;
  std::int64_t row_stride = 1;
  std::int64_t column_stride = 0;

  double& operator()(std::int64_t row, std::int64_t column) const {
    return data[row * row_stride + column * column_stride];
  }
  [[nodiscard]] MatrixView from(std::int64_t row, std::int64_t column) const {
    return {data + row * row_stride + column * column_stride, row_stride, column_stride};
  }
  [[nodiscard]] MatrixView transposed() const { return {data, column_stride, row_stride}; }
};

inline MatrixView column_major(double* data, std::int64_t rows) { return {data, 1, rows}; }

/// c += a diag(scale) b, for a column-major c of `rows` by `columns`.
struct Product {
  std::int64_t rows = 0;
  std::int64_t columns = 0;
  std::int64_t depth = 0;
  MatrixView a;
  MatrixView b;
  MatrixView c;
  /// Null stands for ones.
  const double* scale = nullptr;
  /// Allows entries above the diagonal of c to be skipped.
  bool lower_only = false;
};

/// A system BLAS would bring its own thread pool, and digits that depend on the pool's size. This product is
/// threaded by OpenMP, where not already inside a parallel region, and adds in a fixed order.
void multiply_add(const Product& product, Isa isa = best_isa());

}  // namespace syncbound::kernels::cpu
