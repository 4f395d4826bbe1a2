#include "linalg/krylov/subspace.hpp"

#include <cmath>
#include <limits>

#include "cpu/small_eigen.hpp"

namespace syncbound {

template <class T>
std::vector<double> Subspace<T>::gram(const T* x, const T* y) {
  solver_.run(kernels::Gram<T>{x, y, small_.data()});
  const Array<T> values = small_.to_host();
  return {values.begin(), values.end()};
}

template <class T>
void Subspace<T>::add_projection(const T* basis, const T* y, T sign, const T* base, T* result) {
  solver_.run(kernels::Gram<T>{basis, y, small_.data()});
  solver_.run(kernels::Mix<T>{basis, small_.data(), sign, base, result});
}

template <class T>
void Subspace<T>::combine(const T* x, std::span<const double> coefficients, const T* base, T* result) {
  small_.upload(std::vector<T>(coefficients.begin(), coefficients.end()));
  solver_.run(kernels::Mix<T>{x, small_.data(), 1, base, result});
}

template <class T>
int Subspace<T>::orthonormalize(const T* x, const T* y, double floor, T* result) {
  const std::size_t width = solver_.width();
  std::vector<double> vectors = gram(x, y);
  if (!std::ranges::all_of(vectors, [](double value) { return std::isfinite(value); })) return 0;
  std::vector<double> lengths(width);
  kernels::cpu::eigen_decompose(vectors, lengths);
  const double cutoff = std::max(floor, 8 * std::numeric_limits<T>::epsilon() * lengths.back());
  std::vector<double> coefficients(width * width);
  int rank = 0;
  for (std::size_t column = 0; column < width; ++column) {
    if (!(lengths[column] > cutoff)) continue;
    ++rank;
    for (std::size_t row = 0; row < width; ++row) {
      coefficients[row * width + column] = vectors[column * width + row] / std::sqrt(lengths[column]);
    }
  }
  combine(x, coefficients, nullptr, result);
  return rank;
}

template class Subspace<float>;
template class Subspace<double>;

}  // namespace syncbound
