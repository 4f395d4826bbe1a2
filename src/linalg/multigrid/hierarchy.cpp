#include "linalg/multigrid/hierarchy.hpp"

#include "base/resources.hpp"
#include "linalg/direct/dense_front.hpp"
#include "linalg/multigrid/coarsen.hpp"

namespace syncbound {
namespace {

// Percentages are changes in the kernels' work on the standard workloads; see docs/development.md.

/// The share of all weight that leads to anchors is that mode's eigenvalue. Expanders have others from here.
constexpr double kWellAnchored = 0.2;
/// 100 does as well, and 1000 adds up to 18%.
constexpr Node kDenseOrder = 300;
/// On an expander, merging nodes merges few links, so smoothing at every level would not pay. The meshes of
/// the benchmark keep under a third of their links, and power-law keeps 0.72.
constexpr double kMostLinksLeft = 0.6;
/// Where so little of the weight leaves the aggregates, as under weights that span many decades, smoothing
/// saves at most half of the iterations, at twice their cost. On meshes the share is 0.4 or more.
constexpr double kLeastOutwardShare = 0.12;
/// In both cases, smoothing pays only where it is cheap beside the finest product. On power-law's second
/// level it does not.
constexpr double kCheapShare = 0.25;
/// A level is visited twice as often once its work has fallen by these factors. A first of 2 adds up to 30%,
/// and of 8 up to 7%. A later of 3 adds up to 8%.
constexpr double kFirstSplitRatio = 2.8;
constexpr double kLaterSplitRatio = 4.5;

/// The share of an aggregate's weight that leads out of it, in the mean over the nodes.
double outward_share(const Laplacian& fine, const Coarsening& coarsening) {
  const SparseMatrix& members = coarsening.restriction;
  const Laplacian& coarse = coarsening.coarse;
  Array<double> sizes =
      tabulate<double>(members.rows(), [&](std::int64_t row) { return members.length(row); });
  Array<double> volumes = tabulate<double>(
      members.rows(), [&](std::int64_t row) { return members.row_times(row, fine.degrees); });
  total_over_members(fine, coarse, sizes);
  total_over_members(fine, coarse, volumes);
  return coarse.sum_over_rows([&](std::int64_t row) {
    return sizes[row] * coarse.degrees[row] / volumes[row];
  }) / fine.total_rows();
}

}  // namespace

bool KCycleSchedule::splits_at(double work) {
  if (work >=
      work_at_last_split_ / (work_at_last_split_ == finest_work_ ? kFirstSplitRatio : kLaterSplitRatio))
    return false;
  work_at_last_split_ = work;
  return true;
}

Hierarchy Hierarchy::jacobi(const Laplacian& laplacian) {
  Hierarchy hierarchy;
  hierarchy.levels_.push_back({.laplacian = &laplacian, .scale = inverse_degrees(laplacian)});
  if (laplacian.floating) return hierarchy;
  const auto total = [&](const Array<double>& values) {
    return laplacian.sum_over_rows([&](std::int64_t row) { return values[row]; });
  };
  const double held = total(laplacian.ground);
  if (held > kWellAnchored * total(laplacian.degrees)) return hierarchy;
  Level& top = hierarchy.levels_.front();
  top.kind = LevelKind::additive;
  top.interpolation = SparseMatrix::of_ones(filled<Node>(laplacian.rows(), 0));
  top.restriction = transpose(top.interpolation, 1);
  const Laplacian& whole = hierarchy.coarse_.emplace_back(Laplacian{{{0, 0}}, {held}, false, {held}});
  hierarchy.levels_.push_back({.laplacian = &whole, .scale = {1 / held}});
  return hierarchy;
}

Hierarchy Hierarchy::multigrid(const Laplacian& laplacian, const Execution& execution) {
  Hierarchy hierarchy;
  KCycleSchedule schedule(laplacian.work());
  bool after_smoothing = false;
  bool is_expanding = false;
  for (const Laplacian* fine = &laplacian;; fine = &hierarchy.coarse_.back()) {
    report_progress(execution, "preconditioner", 1 - fine->work() / laplacian.work());
    Level& level = hierarchy.levels_.emplace_back();
    level.laplacian = fine;
    const bool is_last = fine->total_rows() <= kDenseOrder;
    if (is_last && !fine->halo) {
      level.kind = LevelKind::dense;
      level.inverse = dense_pseudoinverse(*fine);
      return hierarchy;
    }
    std::optional<Coarsening> coarsening = is_last ? gather_fine(*fine) : eliminate_low_degrees(*fine);
    if (is_last) {
      level.kind = LevelKind::additive;
      level.scale = filled(fine->rows(), 0.0);
    } else if (coarsening) {
      level.kind = LevelKind::additive;
      level.is_elimination = true;
      level.scale = std::move(coarsening->eliminated);
    } else {
      coarsening = aggregate(*fine);
      if (fine->halo && coarsening->coarse.total_rows() <= kMostGathered) gather_coarse(*fine, *coarsening);
      const bool shrinks = coarsening->coarse.total_entries() < kMostLinksLeft * fine->total_entries();
      is_expanding = is_expanding || !shrinks;
      const bool is_costly = fine->work() > kCheapShare * laplacian.work() &&
                             (is_expanding || outward_share(*fine, *coarsening) < kLeastOutwardShare);
      level.kind = shrinks && !is_costly ? LevelKind::smoothed : LevelKind::additive;
      level.scale = inverse_degrees(*fine, level.kind == LevelKind::smoothed ? kDamping : 1);
      if (level.kind == LevelKind::smoothed)
        coarsening->interpolation.values = filled(coarsening->interpolation.entries(), kOverCorrection);
      level.accelerated = after_smoothing && schedule.splits_at(fine->work());
      after_smoothing = after_smoothing || level.kind == LevelKind::smoothed;
    }
    level.interpolation = std::move(coarsening->interpolation);
    level.restriction = std::move(coarsening->restriction);
    hierarchy.coarse_.push_back(std::move(coarsening->coarse));
  }
}

Array<double> Hierarchy::masses(std::size_t level) const {
  Array<double> masses = filled(levels_.front().laplacian->rows(), 1.0);
  for (const Level& finer : std::span(levels_).first(level)) {
    masses = tabulate<double>(finer.restriction.rows(),
                              [&](std::int64_t row) { return finer.restriction.row_times(row, masses); });
    total_over_members(*finer.laplacian, *(&finer + 1)->laplacian, masses);
  }
  return masses;
}

Array<double> Hierarchy::last_diagonal() const {
  const Level& last = levels_.back();
  if (last.kind == LevelKind::diagonal)
    return {last.scale.begin(), last.scale.begin() + last.laplacian->rows()};
  const std::int64_t count = last.laplacian->rows();
  // Errors are measured from the mean of the finest nodes, so each coarse node weighs as many as it holds.
  Array<double> shares(count, 0.0);
  if (last.laplacian->floating) {
    shares = masses(levels_.size() - 1);
    for (double& share : shares) share /= levels_.front().laplacian->total_rows();
  }
  Array<double> with_mean(count);
  for (std::int64_t row = 0; row < count; ++row)
    with_mean[row] = std::inner_product(shares.begin(), shares.end(), &last.inverse[row * count], 0.0);
  const double of_mean = std::inner_product(shares.begin(), shares.end(), with_mean.begin(), 0.0);
  Array<double> diagonal(count);
  for (std::int64_t row = 0; row < count; ++row)
    diagonal[row] = std::max(0.0, last.inverse[row * count + row] - 2 * with_mean[row] + of_mean);
  return diagonal;
}

RoughDiagonal Hierarchy::rough_diagonal() const {
  RoughDiagonal coarse{last_diagonal()};
  coarse.cluster_count = std::ssize(coarse.values);
  coarse.clusters.resize(coarse.cluster_count);
  std::iota(coarse.clusters.begin(), coarse.clusters.end(), 0);
  for (const Level& level : levels_ | std::views::reverse | std::views::drop(1)) {
    coarse.values = (&level + 1)->laplacian->with_ghosts(std::move(coarse.values));
    // The clusters of other ranks count as one.
    coarse.clusters.resize(coarse.values.size(), coarse.cluster_count++);
    const std::int64_t count = level.laplacian->rows();
    const bool is_smoothed = level.kind == LevelKind::smoothed;
    RoughDiagonal fine{Array<double>(count), Array<std::int64_t>(count), coarse.cluster_count + count};
    parallel_for(count, [&](std::int64_t node) {
      double largest = fine.values[node] = level.scale[node] / (is_smoothed ? kDamping : 1);
      fine.clusters[node] = coarse.cluster_count + node;
      for (const std::int64_t entry : level.interpolation.row(node)) {
        const Node parent = level.interpolation.columns[entry];
        const double term = (is_smoothed ? 1 : level.interpolation.values[entry]) * coarse.values[parent];
        fine.values[node] += term;
        if (term > largest) std::tie(largest, fine.clusters[node]) = std::pair{term, coarse.clusters[parent]};
      }
    });
    coarse = std::move(fine);
  }
  return coarse;
}

}  // namespace syncbound
