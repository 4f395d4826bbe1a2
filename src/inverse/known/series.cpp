#include "inverse/known/series.hpp"

#include <cmath>

#include "inverse/known/short_cycles.hpp"
#include "linalg/multigrid/hierarchy.hpp"

namespace syncbound {
namespace {

/// Calls visit(weight, at[j]) for each neighbour j of a row. They may lie anywhere in memory.
template <class At, class Visit>
void for_neighbours(const Laplacian& laplacian, std::int64_t row, const Array<At>& at, const Visit& visit) {
  constexpr std::int64_t kAhead = 64;
  const std::int64_t ahead = std::min(kAhead, laplacian.entries() - laplacian.offsets[row + 1]);
  for (const std::int64_t entry : laplacian.row(row)) {
    __builtin_prefetch(&at[laplacian.columns[entry + ahead]]);
    visit(laplacian.values[entry], at[laplacian.columns[entry]]);
  }
}

/// For each node, M_ii less the variance of (S^steps x)_i, and the chance that a walk is back after 2
/// `steps`.
struct Series {
  Array<double> known;
  Array<double> returns;
  /// That chance over the one two steps earlier.
  Array<double> decay;
};

/// For two steps, the chances are only found if they are asked for.
Series sum_series(const Laplacian& laplacian, int steps, bool with_returns) {
  struct Neighbour {
    double inverse_degree;
    double back;
  };
  const double mean_share = laplacian.floating ? 2 / laplacian.total_rows() : 0;
  const Array<double> inverses = inverse_degrees(laplacian);
  const CycleChances cycles =
      steps == 2 ? find_short_cycles(laplacian, inverses, with_returns) : CycleChances();
  Series series{Array<double>(laplacian.rows()), Array<double>(laplacian.rows())};
  Array<Neighbour> neighbours(laplacian.column_count());
  const auto sum_two_steps = [&](std::int64_t row) {
    double out = 0;
    double back = 0;
    for_neighbours(laplacian, row, inverses, [&](double weight, double inverse) {
      out += weight * inverse;
      back += weight * inverse * weight;
    });
    neighbours[row] = {inverses[row], series.returns[row] = back * inverses[row]};
    const double second = steps == 2 ? series.returns[row] + cycles.triangles[row] - mean_share * out : 0;
    series.known[row] = inverses[row] * (1 - mean_share + second);
  };
  parallel_for(laplacian.rows(), sum_two_steps, laplacian.grain());
  if (with_returns) series.decay = series.returns;
  if (steps == 1 || !with_returns) return series;
  neighbours = laplacian.with_ghosts(std::move(neighbours));

  // Twice there and back; or to a neighbour, on to another node, and back the same way; or round a square.
  const auto sum_four_steps = [&](std::int64_t row) {
    double sum = neighbours[row].back * neighbours[row].back + cycles.squares[row];
    for_neighbours(laplacian, row, neighbours, [&](double weight, const Neighbour& other) {
      const double link = weight * inverses[row] * weight * other.inverse_degree;
      sum += link * (other.back - link);
    });
    series.returns[row] = sum;
    series.decay[row] = sum > 0 ? sum / neighbours[row].back : 0;
  };
  parallel_for(laplacian.rows(), sum_four_steps, laplacian.grain());
  return series;
}

}  // namespace

int mean_steps(const Laplacian& laplacian, const BoundOptions& options) {
  if (options.edges || !options.nodes) return options.edges ? 1 : 0;
  // A walk returns after two steps about once in so many as a node has neighbours. With 25 of them, one
  // multivector of samples meets the default tolerance anyway.
  constexpr double kMostNeighbours = 25;
  const double walks =
      laplacian.sum_over_rows([&](std::int64_t row) { return std::pow(laplacian.length(row), 2); });
  return walks <= kMostNeighbours * BoundOptions().node_tolerance / options.node_tolerance *
                      laplacian.total_entries()
             ? 2
             : 1;
}

double guess_sampled_share(const Laplacian& laplacian, int steps) {
  // It goes with the chance that a walk returns. On the workloads, this is right to within a third.
  constexpr double kFactor = 2.5;
  return kFactor * std::pow(laplacian.total_rows() / laplacian.total_entries(), steps);
}

Array<double> local_variances(const Laplacian& laplacian, bool with_edges) {
  const Array<double>& degrees = laplacian.degrees;
  const double share = laplacian.floating ? 2 / laplacian.total_rows() : 0;
  Array<double> local(laplacian.rows() + (with_edges ? laplacian.entries() : 0));
  const auto fill = [&](std::int64_t row) {
    local[row] = (1 - share) / degrees[row];
    if (!with_edges) return;
    for (const std::int64_t entry : laplacian.row(row)) {
      const double other = degrees[laplacian.columns[entry]];
      const double weight = laplacian.values[entry];
      local[laplacian.rows() + entry] = ((degrees[row] - weight) + (other - weight)) / degrees[row] / other;
    }
  };
  parallel_for(laplacian.rows(), fill, laplacian.grain());
  return local;
}

Array<double> series_variances(const Laplacian& laplacian) { return sum_series(laplacian, 2, false).known; }

// For a row t of S^steps, less 1 / N where the Laplacian floats, the rest is t M t'. That lies between 0 and
// t D^-1 t' / floor, and t D^-1 t' is about the chance of a return over D_i. The value takes the later
// chances to keep falling at the same rate.
std::vector<Estimate> variances_without_samples(const Laplacian& laplacian, double jacobi_floor,
                                                const BoundOptions& options) {
  // These values have an error of one sign, so a looser tolerance is left to samples.
  constexpr double kLoosestTolerance = 0.1;
  const double tolerance = std::min(options.node_tolerance, kLoosestTolerance);
  if (options.edges || jacobi_floor < kNoWeakClusters) return {};
  const int steps = mean_steps(laplacian, options);
  if (guess_sampled_share(laplacian, steps) / jacobi_floor > 2 * tolerance) return {};

  const Series series = sum_series(laplacian, steps, true);
  const double rows = laplacian.total_rows();
  const Array<double>& degrees = laplacian.degrees;
  const auto if_floating = [&](const auto& term) {
    return laplacian.floating ? laplacian.sum_over_rows(term) : 0;
  };
  const double of_mean = if_floating([&](std::int64_t row) { return 1 / degrees[row]; }) / (rows * rows);
  const double volume = if_floating([&](std::int64_t row) { return degrees[row]; });
  std::vector<Estimate> variances;
  resize_on_huge_pages(variances, laplacian.rows());
  const double squares = laplacian.sum_over_rows([&](std::int64_t row) {
    const double near = series.returns[row] / degrees[row];
    // Part of the returns is owed to the constant mode, which M lacks.
    const double first = std::max(0.0, near - (volume > 0 ? 1 / volume : 0));
    const double rest = first / std::max(1 - series.decay[row], jacobi_floor);
    const Estimate& variance =
        variances[row] = {series.known[row] + rest, std::max(rest, (near + of_mean) / jacobi_floor - rest)};
    return std::pow(variance.half_width / variance.value, 2);
  });
  if (!(squares <= rows * tolerance * tolerance)) variances.clear();
  return variances;
}

}  // namespace syncbound
