#include "solve/rayleigh_ritz.hpp"

#include <algorithm>
#include <cmath>

namespace syncbound {
namespace {

/// a b', for matrices whose rows have `length` entries.
std::vector<double> row_products(std::span<const double> a, std::span<const double> b, std::size_t length) {
  const std::size_t columns = b.size() / length;
  std::vector<double> result(a.size() / length * columns);
  for (std::size_t k = 0; k < result.size(); ++k) {
    for (std::size_t j = 0; j < length; ++j)
      result[k] += a[k / columns * length + j] * b[k % columns * length + j];
  }
  return result;
}

}  // namespace

RayleighRitz::RayleighRitz(int blocks, int width)
    : width_(width),
      order_(width_ * blocks),
      form_(order_ * order_),
      metric_(order_ * order_),
      coefficients_(order_ * width_) {}

void RayleighRitz::set(int row_block, int column_block, std::span<const double> form,
                       std::span<const double> metric) {
  for (std::size_t k = 0; k < width_ * width_; ++k) {
    const std::size_t row = row_block * width_ + k / width_;
    const std::size_t column = column_block * width_ + k % width_;
    form_[row * order_ + column] = form_[column * order_ + row] = form[k];
    metric_[row * order_ + column] = metric_[column * order_ + row] = metric[k];
  }
}

std::vector<double> RayleighRitz::orthonormal_basis(kernels::Backend& backend) const {
  std::vector<double> scales(order_);
  for (std::size_t k = 0; k < order_; ++k) {
    const double length = metric_[k * order_ + k];
    scales[k] = length > 1e-280 ? 1 / std::sqrt(length) : 0;
  }
  std::vector<double> vectors = metric_;
  for (std::size_t k = 0; k < vectors.size(); ++k) vectors[k] *= scales[k / order_] * scales[k % order_];
  const auto is_finite = [](double value) { return std::isfinite(value); };
  if (!std::ranges::all_of(vectors, is_finite) || !std::ranges::all_of(form_, is_finite)) return {};
  std::vector<double> lengths(order_);
  backend.eigen_decompose(vectors, lengths);

  constexpr double kDependent = 1e-9;
  std::vector<double> basis;
  for (std::size_t k = 0; k < vectors.size(); ++k) {
    const double length = lengths[k / order_];
    if (length > kDependent) basis.push_back(vectors[k] * scales[k % order_] / std::sqrt(length));
  }
  return basis;
}

std::vector<double> RayleighRitz::solve(kernels::Backend& backend) {
  std::vector<double> largest(width_);
  const std::vector<double> basis = orthonormal_basis(backend);
  const std::size_t rank = basis.size() / order_;
  if (rank == 0) return largest;
  std::vector<double> vectors = row_products(row_products(basis, form_, order_), basis, order_);
  std::vector<double> values(rank);
  backend.eigen_decompose(vectors, values);
  for (std::size_t column = 0; column < std::min(width_, rank); ++column) {
    const std::size_t pair = rank - 1 - column;
    largest[column] = values[pair];
    for (std::size_t k = 0; k < basis.size(); ++k)
      coefficients_[k % order_ * width_ + column] += vectors[pair * rank + k / order_] * basis[k];
  }
  return largest;
}

std::span<const double> RayleighRitz::coefficients(int block) const {
  return std::span(coefficients_).subspan(block * width_ * width_, width_ * width_);
}

}  // namespace syncbound
