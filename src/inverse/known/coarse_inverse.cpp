#include "inverse/known/coarse_inverse.hpp"

#include <cmath>
#include <limits>

#include "graph/row_builder.hpp"
#include "graph/spread/rows.hpp"
#include "linalg/direct/exact_plan.hpp"
#include "linalg/gauge.hpp"
#include "syncbound/error.hpp"

namespace syncbound {
namespace {

/// Whether the factor of a level should take no longer once its aggregates overlap, judged from the plain
/// ones.
bool is_affordable(const Laplacian& level, double seconds) {
  // The sum is within a factor of two on the meshes of the benchmark.
  constexpr double kOverlapCubed = 55;
  constexpr double kSecondsPerEntry = 1e-6;
  seconds -= kSecondsPerEntry * level.total_entries();
  if (seconds < 0) return false;
  for (const Component& component :
       (level.halo ? find_components(gather_whole(level)) : find_components(level)).list)
    seconds -= kOverlapCubed * dense_seconds(component.breadth);
  return seconds >= 0;
}

}  // namespace

std::span<const Level> CoarseInverse::affordable_levels(const Hierarchy& hierarchy, double seconds,
                                                        Node most_rank) {
  const std::span levels = hierarchy.levels();
  // Smoothing fills the coarse matrix unless merging nodes has merged their links too, as it does on a mesh.
  const auto is_unlike_mesh = [](const Level& level) {
    return level.kind != LevelKind::smoothed && !level.is_elimination;
  };
  std::span<const Level> chosen;
  for (std::size_t count = std::ranges::find_if(levels, is_unlike_mesh) - levels.begin() + 1;
       count > 1 && levels[count - 1].laplacian->total_rows() <= most_rank &&
       is_affordable(*levels[count - 1].laplacian, seconds);
       --count) {
    if (levels[count - 1].laplacian->total_rows() > 1) chosen = levels.first(count);
  }
  return chosen;
}

std::unique_ptr<CoarseInverse> CoarseInverse::of_aggregates(const Hierarchy& hierarchy,
                                                            const CoarseLimits& limits,
                                                            const Execution& execution) {
  // On the meshes of the benchmark, plain aggregates factorise 3 to 7 times as fast as smoothed ones.
  constexpr double kFaster = 3.5;
  const std::span levels = has_no_aggregates(hierarchy.levels())
                               ? hierarchy.levels()
                               : affordable_levels(hierarchy, kFaster * limits.seconds, limits.rank);
  if (levels.size() < 2) return nullptr;
  const Laplacian& last = *levels.back().laplacian;
  const auto count = static_cast<Node>(last.total_rows());
  Array<Node> owners = tabulate<Node>(last.rows(), [&](Node row) { return last.global_row(row); });
  for (const Level& level : levels | std::views::reverse | std::views::drop(1)) {
    owners = (&level + 1)->laplacian->with_ghosts(std::move(owners));
    const SparseMatrix& shares = level.interpolation;
    Array<Node> finer(shares.rows());
    parallel_for(shares.rows(), [&](std::int64_t row) {
      finer[row] = shares.length(row) == 0 ? count : owners[shares.largest_column(row)];
    });
    owners = std::move(finer);
  }
  auto result = std::make_unique<CoarseInverse>();
  const SparseMatrix& members = result->prolongation_ = SparseMatrix::of_ones(std::move(owners));
  const std::optional<SparseMatrix> inverse =
      result->invert(*levels.front().laplacian, last.halo ? gather_whole(last) : last, limits, execution);
  if (!inverse) return nullptr;
  result->diagonal_.resize(members.rows());
  parallel_for(members.rows(), [&](std::int64_t row) {
    const Node owner = members.columns[row];
    result->diagonal_[row] = (owner == count ? 0 : inverse->values[inverse->offsets[owner]]) +
                             result->centring(members, static_cast<Node>(row));
  });
  return result;
}

bool CoarseInverse::factorise(double seconds, const Execution& execution) {
  for (const Component& component : find_components(coarse_.laplacian).list)
    coarse_.breadth = std::max(coarse_.breadth, component.breadth);
  try {
    ExactPlan plan = plan_exact(coarse_, execution, seconds);
    // The ordering is paid for by now, and edges need a wider pattern than was guessed.
    constexpr double kMostOverrun = 5;
    if (plan.seconds() > kMostOverrun * seconds) return false;
    cholesky_.emplace(coarse_.laplacian, std::move(plan.tree), std::move(plan.supernodes));
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::memory) throw;
    return false;
  }
  cholesky_->factor(coarse_.laplacian.ground, execution);
  return cholesky_->is_positive();
}

std::optional<SparseMatrix> CoarseInverse::invert(const Laplacian& fine, Laplacian coarse,
                                                  const CoarseLimits& limits, const Execution& execution) {
  const Node count = coarse.rows();
  restriction_ = transpose(prolongation_, count + 1);
  // The size of the terms in each row of P' L P, before they cancel.
  Array<double> masses(count);
  mean_.assign(count + 1, 0.0);
  const auto weigh_row = [&](std::int64_t row) {
    masses[row] = restriction_.row_times(row, fine.degrees);
    if (!fine.floating) return;
    for (const std::int64_t member : restriction_.row(row)) mean_[row] += restriction_.values[member];
    mean_[row] /= fine.total_rows();
  };
  parallel_for(count, weigh_row, restriction_.grain());
  for (Array<double>* const sums : {&masses, &mean_}) fine.owners().combine(*sums, Combine::sum);
  // Truncation can leave nothing of a small bump.
  parallel_for(count, [&](std::int64_t row) {
    if (masses[row] == 0) coarse.ground[row] = 1;
  });
  coarse.ground = Gauge(coarse).pinned_ground(masses, masses);
  coarse_.laplacian = std::move(coarse);
  if (!fine.owners().all(factorise(limits.seconds, execution))) return std::nullopt;
  SelectedInverse selected = cholesky_->selected_inverse(true, execution);

  // The weights may have either sign, so unlike in the exact method, a weak link or bumps that are nearly
  // dependent cost digits.
  double condition = 0;
  for (Node row = 0; row < count; ++row)
    condition = std::max(condition, selected.diagonal[row] * masses[row]);
  constexpr double kEpsilons = 4;
  rounding_ = kEpsilons * condition * (std::numeric_limits<double>::epsilon() + std::pow(limits.epsilon, 2));
  if (!fine.owners().all(rounding_ <= limits.rounding)) return std::nullopt;

  with_mean_ = mean_;
  cholesky_->solve(std::span(with_mean_).first(count));
  of_mean_ = std::inner_product(mean_.begin(), mean_.end(), with_mean_.begin(), 0.0);

  const SparseMatrix& pattern = coarse_.laplacian;
  std::ranges::replace_if(selected.edges, [](double value) { return std::isnan(value); }, 0.0);
  add_transposed(pattern, selected.edges);
  return build_rows(count, count, pattern.grain(), [&](Node row, RowBuilder& builder, RowRun& run) {
    builder.add(row, selected.diagonal[row]);
    for (const std::int64_t entry : pattern.row(row))
      builder.add(pattern.columns[entry], selected.edges[entry]);
    builder.append_to(run);
  });
}

void CoarseInverse::solve(std::span<double> multivector, int width) const {
  const std::span free = multivector.first(std::int64_t{rank()} * width);
  std::ranges::fill(multivector.subspan(free.size()), 0.0);
  // free -= spread (gather' free), column by column.
  const auto remove = [&](const auto& spread, const auto& gather) {
    if (!coarse_.laplacian.floating) return;
    std::vector<double> totals(width);
    for (std::int64_t row = 0; row < rank(); ++row) {
      for (int column = 0; column < width; ++column)
        totals[column] += gather(row) * free[row * width + column];
    }
    for (std::int64_t row = 0; row < rank(); ++row) {
      for (int column = 0; column < width; ++column)
        free[row * width + column] -= spread(row) * totals[column];
    }
  };
  const auto one = [](std::int64_t /*row*/) { return 1.0; };
  const auto mean = [&](std::int64_t row) { return mean_[row]; };
  remove(mean, one);
  cholesky_->solve(free);
  remove(one, mean);
}

Array<double> CoarseInverse::dense() const {
  return dense_matrix_of(restriction_.rows(), [&](std::span<double> some) { solve(some, kDenseColumns); });
}

}  // namespace syncbound
