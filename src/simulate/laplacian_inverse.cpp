#include "simulate/estimators.hpp"

namespace syncbound::simulation {

LaplacianInverse::LaplacianInverse(const Hierarchy& hierarchy)
    : degrees_(hierarchy.levels().front().laplacian->degrees),
      cycle_(*backend_, hierarchy.levels(), nullptr, kWidth),
      b_(degrees_.size() * kWidth),
      x_(b_.size()) {}

void LaplacianInverse::apply(std::span<double> values, int columns) {
  const std::size_t rows = degrees_.size();
  const int width = columns <= kernels::kNarrowWidth ? kernels::kNarrowWidth : kWidth;
  // Rounding leaves a sum, which the cycle could not solve for. Nodes take it in proportion to their degrees,
  // so that it does not swamp the weak ones.
  std::array<double, kWidth> sums{};
  double volume = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    volume += degrees_[row];
    for (int k = 0; k < columns; ++k) sums[k] += values[row * columns + k];
  }
  for (std::size_t row = 0; row < rows; ++row) {
    const double share = degrees_[row] / volume;
    for (int k = 0; k < width; ++k)
      b_[row * width + k] = k < columns ? values[row * columns + k] - share * sums[k] : 0;
  }
  cycle_.apply(width, b_.data(), x_.data());
  for (std::size_t row = 0; row < rows; ++row) std::copy_n(&x_[row * width], columns, &values[row * columns]);
}

}  // namespace syncbound::simulation
