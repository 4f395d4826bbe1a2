#include "estimate/quick_trace.hpp"

#include <cmath>
#include <numeric>

// The check solved x = M D^(1/2) u. With v = D^(-1/2) u and y = x - v, the vector 1/D + v * y is an unbiased
// sample of the diagonal of M. Its sum has a variance of at most 2 |A|_F^2, for A = D^(-1/2) (M - 1/D)
// D^(1/2), and |D^(-1/2) y|^2 is an unbiased sample of |A|_F^2. That tells the spread far better than four
// sums could.
namespace syncbound {

template <class T>
PartResult trace_from_check(BlockSolver<T>& solver, const CheckSolves<T>& check) {
  using namespace kernels;
  constexpr int kWidth = kNarrowWidth;
  Backend& backend = solver.backend();
  const Shape shape{solver.rows(), kWidth};
  const Array<double> host_inverses = inverse_degrees(solver.host());
  const auto known = DeviceArray<double>::view_of(backend, host_inverses);
  const auto inverses = DeviceArray<T>::view_of(backend, host_inverses);
  const DeviceArray<double> sums(backend, 2LL * kWidth);
  const auto mean_dot = [&](const T* a, const T* b) {
    backend.run(shape, Dots<T>{a, b, nullptr, sums.data()});
    const Array<double> dots = sums.first(kWidth);
    return std::accumulate(dots.begin(), dots.end(), 0.0) / kWidth;
  };
  T* const v = check.noise.data();
  T* const y = check.solution.data();
  T* const work = solver.spare(0);

  backend.run(shape, ScaleRows<T>{inverses.data(), v, v});
  backend.run(shape, AddScaled<T>{y, -1, v, y});
  backend.run(shape, ScaleRows<T>{inverses.data(), y, work});
  const double spread = std::sqrt(mean_dot(y, work));
  backend.run(shape, DiagonalSamples<T>{known.data(), v, y, work});
  const double trace = mean_dot(work, nullptr);

  const DeviceArray<T> gram(backend, std::int64_t{kWidth} * kWidth);
  backend.run(shape, Gram<T>{work, work, gram.data()});
  const Array<T> products = gram.to_host();
  double squares = 0;
  for (int k = 0; k < kWidth * kWidth; ++k) {
    if (k / kWidth != k % kWidth) squares += static_cast<double>(products[k]) / (kWidth * (kWidth - 1));
  }

  // The worst case is one dominant mode, where the error and the spread are both low at once. This factor
  // then covers 97%.
  constexpr double kCover = 2.5;
  const double half_width =
      kCover * spread + std::sqrt(mean_dot(v, v)) * check.norm_error + solver.rounding() * trace;
  // Half the sum of squares errs by about M_ii times the error of the sum, at the nodes that matter most.
  const double curved_factor = 1 + 2 * std::abs(squares) / trace;
  return {.trace = {trace, half_width},
          .curved_trace = {trace - squares / 2, half_width * curved_factor},
          .samples = kWidth};
}

template PartResult trace_from_check(BlockSolver<float>&, const CheckSolves<float>&);
template PartResult trace_from_check(BlockSolver<double>&, const CheckSolves<double>&);

}  // namespace syncbound
