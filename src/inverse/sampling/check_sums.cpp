#include "inverse/sampling/check_sums.hpp"

#include <array>
#include <cmath>
#include <numeric>

#include "cpu/small_eigen.hpp"
#include "linalg/multigrid/coarsen.hpp"

// Any matrix C with a known
// diagonal may be taken from M first, and the closer it is, the less the samples spread.
namespace syncbound {
namespace {

// Each of these two adds a term to C: it takes that term times b from y, and adds its diagonal to `known`.

template <class T>
void subtract_tight_pairs(KrylovSolver<T>& solver, const T* b, T* y, Array<double>& known) {
  using namespace kernels;
  Backend& backend = solver.backend();
  const Level& top = solver.levels().front();
  if (top.kind != LevelKind::additive || top.is_elimination) return;
  // Such a pair moves as one, with about the variance of 1 over its degree on the next level.
  const Laplacian& next = *solver.levels()[1].laplacian;
  const double mean_share = solver.host().floating ? 1 / solver.host().total_rows() : 0;
  SparseMatrix sums = top.restriction;
  Array<double> sizes = tabulate<double>(sums.rows(), [&](std::int64_t row) { return sums.length(row); });
  total_over_members(solver.host(), next, sizes);
  parallel_for(sums.rows(), [&](std::int64_t row) {
    const double variance = next.degrees[row] > 0 ? 1 / next.degrees[row] : 0;
    for (const std::int64_t entry : sums.row(row)) {
      sums.values[entry] = -variance;
      known[sums.columns[entry]] += variance * (1 - mean_share * sizes[row]);
    }
  });
  const Transfers<T> transfers(backend, top.interpolation, sums, next);
  const DeviceArray<T> moves(backend, std::int64_t{sums.rows()} * kNarrowWidth);
  transfers.down(kNarrowWidth, b, moves.data());
  transfers.up(kNarrowWidth, moves.data(), nullptr, y, y);
}

// K falls short of M by much the same factor in all smooth modes. Each sample takes the factor that fits the
// other three best, so that it stays unbiased.
template <class T>
void subtract_smooth_modes(KrylovSolver<T>& solver, const CoarseInverse& coarse, const T* b, T* y,
                           Array<double>& known) {
  using namespace kernels;
  Backend& backend = solver.backend();
  const Shape shape{solver.rows(), kNarrowWidth};
  const DeviceArray<T> smooth(backend, solver.rows() * kNarrowWidth);
  const Scratch<T> scaled = solver.scratch();
  CoarseProjection<T>(backend, coarse, kNarrowWidth).add(kNarrowWidth, nullptr, 1, b, smooth.data());
  solver.laplacian().divide(kNarrowWidth, smooth.data(), scaled.get());
  const Array<double> mixed = solver.narrow_dots(y, scaled.get());
  const Array<double> own = solver.narrow_dots(smooth.data(), scaled.get());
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
  const auto device_factors = DeviceArray<T>::copy_of(backend, factors);
  backend.run(shape, Turn<T>{y, device_factors.data(), smooth.data()});
  backend.run(shape, AddScaled<T>{smooth.data(), 0, nullptr, y});
  parallel_for(solver.rows(), [&](std::int64_t row) { known[row] += mean_factor * coarse.diagonal()[row]; });
}

}  // namespace

template <class T>
CheckSums sum_check(KrylovSolver<T>& solver, const CoarseInverse* coarse) {
  using namespace kernels;
  Backend& backend = solver.backend();
  const auto& check = solver.check_solves();
  constexpr int kProducts = kNarrowWidth * kNarrowWidth;
  const Shape shape{solver.rows(), kNarrowWidth};
  const auto mean_dot = [&](const T* a, const T* b) {
    const Array<double> dots = solver.narrow_dots(a, b);
    return std::accumulate(dots.begin(), dots.end(), 0.0) / kNarrowWidth;
  };
  const DeviceArray<T> small(backend, kProducts);
  const auto gram = [&](const T* a, const T* b) {
    backend.run(shape, Gram<T>{a, b, small.data()});
    const Array<T> products = small.to_host();
    return std::vector<double>(products.begin(), products.end());
  };
  const Scratch<T> v = solver.scratch();
  const Scratch<T> y = solver.scratch();
  const Scratch<T> work = solver.scratch();

  // C starts as D^-1 after removing the mean. A weak node would otherwise answer to the mean of all the
  // noise.
  Array<double> known =
      inverse_degrees(solver.host(), solver.host().floating ? 1 - 1 / solver.host().total_rows() : 1);
  backend.run(shape, AddScaled<T>{check.noise.data(), 0, nullptr, work.get()});
  solver.center(work.get(), kNarrowWidth);
  solver.laplacian().subtract_divided(kNarrowWidth, check.solution.data(), work.get(), y.get());
  subtract_tight_pairs(solver, work.get(), y.get(), known);
  if (coarse != nullptr) subtract_smooth_modes(solver, *coarse, work.get(), y.get(), known);

  CheckSums sums{.samples = kNarrowWidth};
  solver.laplacian().divide(kNarrowWidth, y.get(), work.get());
  sums.spread = std::sqrt(mean_dot(y.get(), work.get()));
  std::vector<double> products = gram(y.get(), work.get());
  if (std::ranges::all_of(products, [](double product) { return std::isfinite(product); })) {
    std::array<double, kNarrowWidth> lengths{};
    kernels::cpu::eigen_decompose(products, lengths);
    sums.even_spread = std::min(sums.spread, std::sqrt(std::max(lengths.front(), 0.0)));
  }

  const auto device_known = DeviceArray<double>::view_of(backend, known);
  solver.laplacian().divide(kNarrowWidth, check.noise.data(), v.get());
  backend.run(shape, DiagonalSamples<T>{device_known.data(), v.get(), y.get(), work.get()});
  sums.trace = mean_dot(work.get(), nullptr);
  sums.solver_error = std::sqrt(mean_dot(v.get(), v.get())) * check.error +
                      (solver.rounding() + (coarse != nullptr ? coarse->rounding() : 0)) * sums.trace;
  products = gram(work.get(), work.get());
  for (int k = 0; k < kProducts; ++k) {
    if (k / kNarrowWidth != k % kNarrowWidth) sums.squares += products[k] / (kProducts - kNarrowWidth);
  }
  return sums;
}

template CheckSums sum_check(KrylovSolver<float>&, const CoarseInverse*);
template CheckSums sum_check(KrylovSolver<double>&, const CoarseInverse*);

}  // namespace syncbound
