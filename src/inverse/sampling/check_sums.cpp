#include <array>
#include <cmath>
#include <numeric>

#include "linalg/krylov/block_solver.hpp"

// BlockSolver::sum_check: the solves of the check as samples of the diagonal of M. Any matrix C with a known
// diagonal may be taken from M first, and the closer it is, the less the samples spread.
namespace syncbound {

template <class T>
void BlockSolver<T>::subtract_tight_pairs(const T* b, T* y, Array<double>& known) {
  using namespace kernels;
  const Level& top = levels_.front();
  if (top.kind != LevelKind::additive || top.is_elimination) return;
  // Such a pair moves as one, with about the variance of 1 over its degree on the next level.
  const Array<double>& degrees = levels_[1].laplacian->degrees;
  const double mean_share = host_.floating ? 1 / static_cast<double>(rows()) : 0;
  SparseMatrix sums = top.restriction;
  parallel_for(sums.rows(), [&](std::int64_t row) {
    const double variance = degrees[row] > 0 ? 1 / degrees[row] : 0;
    for (const std::int64_t entry : sums.row(row)) {
      sums.values[entry] = -variance;
      known[sums.columns[entry]] += variance * (1 - mean_share * static_cast<double>(sums.length(row)));
    }
  });
  const DeviceMatrix<T> down(backend_, sums);
  const DeviceMatrix<T> up(backend_, top.interpolation);
  const Scratch<T> moves = scratch();
  backend_.run({sums.rows(), kNarrowWidth}, Transfer<T>{down.view(), b, nullptr, nullptr, moves.get()});
  backend_.run({rows(), kNarrowWidth}, Transfer<T>{up.view(), moves.get(), nullptr, y, y});
}

// K falls short of M by much the same factor in all smooth modes. Each sample takes the factor that fits the
// other three best, so that it stays unbiased.
template <class T>
void BlockSolver<T>::subtract_smooth_modes(const CoarseInverse& coarse, const T* b, T* y,
                                           Array<double>& known) {
  using namespace kernels;
  const Shape shape{rows(), kNarrowWidth};
  const DeviceArray<T> smooth(backend_, rows() * kNarrowWidth);
  const Scratch<T> scaled = scratch();
  CoarseProjection<T>(backend_, coarse, kNarrowWidth).add(kNarrowWidth, nullptr, 1, b, smooth.data());
  backend_.run(shape, ScaleRows<T>{inverse_degrees_.data(), smooth.data(), scaled.get()});
  const Array<double> mixed = narrow_dots(y, scaled.get());
  const Array<double> own = narrow_dots(smooth.data(), scaled.get());
  std::vector<T> factors;
  double mean_factor = 0;
  for (int column = 0; column < kNarrowWidth; ++column) {
    const auto of_others = [&](const Array<double>& dots) {
      double sum = 0;
      for (int other = 0; other < kNarrowWidth; ++other) sum += other == column ? 0 : dots[other];
      return sum;
    };
    // The benchmark's meshes need up to 20. A far larger factor would magnify the rounding of K.
    const double factor = of_others(own) > 0 ? std::clamp(of_others(mixed) / of_others(own), 0.0, 64.0) : 0;
    factors.push_back(static_cast<T>(-factor));
    mean_factor -= factors.back() / double{kNarrowWidth};
  }
  const auto device_factors = DeviceArray<T>::copy_of(backend_, factors);
  backend_.run(shape, Turn<T>{y, device_factors.data(), smooth.data()});
  backend_.run(shape, AddScaled<T>{smooth.data(), 0, nullptr, y});
  parallel_for(rows(), [&](std::int64_t row) { known[row] += mean_factor * coarse.diagonal()[row]; });
}

template <class T>
CheckSums BlockSolver<T>::sum_check(const CoarseInverse* coarse) {
  using namespace kernels;
  constexpr int kProducts = kNarrowWidth * kNarrowWidth;
  const Shape shape{rows(), kNarrowWidth};
  const auto mean_dot = [&](const T* a, const T* b) {
    const Array<double> dots = narrow_dots(a, b);
    return std::accumulate(dots.begin(), dots.end(), 0.0) / kNarrowWidth;
  };
  const DeviceArray<T> small(backend_, kProducts);
  const auto gram = [&](const T* a, const T* b) {
    backend_.run(shape, Gram<T>{a, b, small.data()});
    const Array<T> products = small.to_host();
    return std::vector<double>(products.begin(), products.end());
  };
  const Scratch<T> v = scratch();
  const Scratch<T> y = scratch();
  const Scratch<T> work = scratch();

  // C starts as D^-1 after removing the mean. A weak node would otherwise answer to the mean of all the
  // noise.
  Array<double> known =
      syncbound::inverse_degrees(host_, host_.floating ? 1 - 1 / static_cast<double>(rows()) : 1);
  backend_.run(shape, AddScaled<T>{check_noise_.data(), 0, nullptr, work.get()});
  center(work.get(), kNarrowWidth);
  backend_.run(shape, AddScaled<T>{check_solution_.data(), -1, work.get(), y.get(), inverse_degrees_.data()});
  subtract_tight_pairs(work.get(), y.get(), known);
  if (coarse != nullptr) subtract_smooth_modes(*coarse, work.get(), y.get(), known);

  CheckSums sums{.samples = kNarrowWidth};
  backend_.run(shape, ScaleRows<T>{inverse_degrees_.data(), y.get(), work.get()});
  sums.spread = std::sqrt(mean_dot(y.get(), work.get()));
  std::vector<double> products = gram(y.get(), work.get());
  if (std::ranges::all_of(products, [](double product) { return std::isfinite(product); })) {
    std::array<double, kNarrowWidth> lengths{};
    backend_.eigen_decompose(products, lengths);
    sums.even_spread = std::min(sums.spread, std::sqrt(std::max(lengths.front(), 0.0)));
  }

  const auto device_known = DeviceArray<double>::view_of(backend_, known);
  backend_.run(shape, ScaleRows<T>{inverse_degrees_.data(), check_noise_.data(), v.get()});
  backend_.run(shape, DiagonalSamples<T>{device_known.data(), v.get(), y.get(), work.get()});
  sums.trace = mean_dot(work.get(), nullptr);
  sums.solver_error = std::sqrt(mean_dot(v.get(), v.get())) * check_error_ +
                      (rounding_ + (coarse != nullptr ? coarse->rounding() : 0)) * sums.trace;
  products = gram(work.get(), work.get());
  for (int k = 0; k < kProducts; ++k) {
    if (k / kNarrowWidth != k % kNarrowWidth) sums.squares += products[k] / (kProducts - kNarrowWidth);
  }
  return sums;
}

template CheckSums BlockSolver<float>::sum_check(const CoarseInverse*);
template CheckSums BlockSolver<double>::sum_check(const CoarseInverse*);

}  // namespace syncbound
