#include "model/noise/weight_table.hpp"

#include <Eigen/Core>
#include <atomic>
#include <numbers>

#include "base/noise_ranges.hpp"
#include "base/parallel.hpp"

namespace syncbound {
namespace {

using kernels::WeightTable;

constexpr int kTerms = WeightTable::kTerms;
constexpr int kCellSize = kTerms * kTerms;
using Square = Eigen::Matrix<double, kTerms, kTerms, Eigen::RowMajor>;

double phase(int node) { return std::numbers::pi * (node + 0.5) / kTerms; }

/// The value at a cell's Chebyshev node.
double node_value(std::int64_t cell, int node) {
  const auto start_of = [](std::int64_t index) {
    return std::bit_cast<double>(index << WeightTable::kCellShift);
  };
  return std::lerp(start_of(cell), start_of(cell + 1), (1 + std::cos(phase(node))) / 2);
}

Square values_to_chebyshev() {
  return Square::NullaryExpr([](Eigen::Index degree, Eigen::Index node) {
    return (degree == 0 ? 1.0 : 2.0) / kTerms *
           std::cos(static_cast<double>(degree) * phase(static_cast<int>(node)));
  });
}

Square chebyshev_to_powers() {
  Square transform = Square::Identity();
  for (int degree = 2; degree < kTerms; ++degree) {
    transform.col(degree) = -transform.col(degree - 2);
    transform.col(degree).tail<kTerms - 1>() += 2 * transform.col(degree - 1).head<kTerms - 1>();
  }
  return transform;
}

/// transform square transform'.
Square on_both_axes(const Square& transform, const Square& square) {
  return Square(transform.lazyProduct(square)).lazyProduct(transform.transpose());
}

}  // namespace

std::optional<FittedWeights> fit_weight_table(
    const NoiseRange& range, std::int64_t count,
    const std::function<Array<double>(const NoiseBatch&)>& integrate) {
  constexpr double kSmallest = 1e-30;
  if (range.least_kappa < kSmallest || range.greatest_kappa == 0 || range.greatest_kappa > kMaxKappa / 2 ||
      range.greatest_odds > 1 / kSmallest) {
    return std::nullopt;
  }
  WeightTable layout{.first_kappa_cell = WeightTable::cell_of(range.least_kappa),
                     .first_odds_cell = WeightTable::cell_of(range.least_odds)};
  layout.odds_cells =
      range.greatest_odds > 0 ? WeightTable::cell_of(range.greatest_odds) - layout.first_odds_cell + 2 : 1;
  const std::int64_t cells =
      (WeightTable::cell_of(range.greatest_kappa) - layout.first_kappa_cell + 1) * layout.odds_cells;
  if (4 * cells * kCellSize > count) return std::nullopt;

  Array<double> kappa(cells * kCellSize);
  Array<double> inlier(kappa.size());
  parallel_for(cells * kCellSize, [&](std::int64_t index) {
    const std::int64_t cell = index / kCellSize;
    const std::int64_t odds_cell = cell % layout.odds_cells;
    kappa[index] = node_value(layout.first_kappa_cell + cell / layout.odds_cells,
                              static_cast<int>(index / kTerms % kTerms));
    inlier[index] =
        odds_cell == 0
            ? 1
            : 1 / (1 + node_value(layout.first_odds_cell + odds_cell - 1, static_cast<int>(index % kTerms)));
  });
  FittedWeights fitted{layout, integrate({std::ssize(kappa), {kappa}, {inlier}, {}})};

  const Square to_chebyshev = values_to_chebyshev();
  const Square to_powers = chebyshev_to_powers();
  std::atomic<bool> is_accurate = true;
  const auto fit = [&](std::int64_t cell) {
    Eigen::Map<Square> values(&fitted.coefficients[cell * kCellSize]);
    const Square series = on_both_axes(to_chebyshev, values);
    // The series falls by a factor of ten or more with each term, so what is cut off is well below the last
    // ones.
    constexpr double kLastTerms = 5e-10;
    if (!(std::abs(series(0, kTerms - 1)) + std::abs(series(kTerms - 1, 0)) <= kLastTerms * series(0, 0)))
      is_accurate = false;
    values = on_both_axes(to_powers, series);
  };
  parallel_for(cells, fit, 64);
  return is_accurate ? std::optional(std::move(fitted)) : std::nullopt;
}

}  // namespace syncbound
