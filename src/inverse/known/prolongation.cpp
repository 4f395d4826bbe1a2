#include "inverse/known/prolongation.hpp"

#include <array>

#include "graph/row_builder.hpp"
#include "graph/spread/rows.hpp"

namespace syncbound {
namespace {

/// On sensor-3d and cryo-knn, these leave about five entries in a row. Twice the share takes a third off the
/// set-up, and doubles the spread of the mean.
constexpr std::array kSteps{0.7, 1.0};
constexpr double kLeastShare = 0.045;

/// Each node takes the row of its aggregate.
SparseMatrix copy_to_members(const SparseMatrix& aggregates, const SparseMatrix& bumps, Node ground) {
  const auto parent = [&](std::int64_t node) { return aggregates.columns[aggregates.offsets[node]]; };
  SparseMatrix result = SparseMatrix::with_lengths(aggregates.rows(), [&](std::int64_t node) {
    return aggregates.length(node) == 0 ? 1 : bumps.length(parent(node));
  });
  parallel_for(result.rows(), [&](std::int64_t node) {
    std::int64_t slot = result.offsets[node];
    result.columns[slot] = ground;
    result.values[slot] = 1;
    if (aggregates.length(node) == 0) return;
    for (const std::int64_t entry : bumps.row(parent(node))) {
      result.columns[slot] = bumps.columns[entry];
      result.values[slot++] = bumps.values[entry];
    }
  });
  return result;
}

/// An eliminated node takes the mean of its neighbours' rows.
SparseMatrix interpolate(const Level& level, const SparseMatrix& bumps, Node ground) {
  const SparseMatrix& shares = level.interpolation;
  return build_rows(shares.rows(), ground + 1, kDefaultGrain,
                    [&](Node node, RowBuilder& builder, RowRun& run) {
                      for (const std::int64_t entry : shares.row(node))
                        builder.add(bumps, shares.columns[entry], shares.values[entry]);
                      builder.add(ground, level.laplacian->ground[node] * level.scale[node]);
                      builder.append_to(run, [](Node /*column*/, double share) { return share > 0; });
                    });
}

}  // namespace

std::optional<SparseMatrix> smooth_prolongation(std::span<const Level> levels) {
  const Laplacian& last = *levels.back().laplacian;
  const auto ground = static_cast<Node>(last.total_rows());
  std::optional<SparseMatrix> bumps =
      SparseMatrix::of_ones(tabulate<Node>(last.rows(), [&](Node row) { return last.global_row(row); }));
  for (const Level& level : levels | std::views::reverse | std::views::drop(1)) {
    if (level.is_elimination) {
      bumps = interpolate(level, *bumps, ground);
      continue;
    }
    if (level.interpolation.halo) append_ghost_rows(*(&level + 1)->laplacian, *bumps);
    bumps = copy_to_members(level.interpolation, *bumps, ground);
    const Patches patches(*bumps, ground + 1);
    // A step on the first level costs more than all the others, and after two smoothed levels one is enough.
    const bool is_short = &level == levels.data() && levels.size() > 3;
    for (const double step : std::span(kSteps).last(is_short ? 1 : 2)) {
      append_ghost_rows(*level.laplacian, *bumps);
      bumps = jacobi_step(*level.laplacian, patches, *bumps, ground + 1, step, kLeastShare);
      if (!bumps) return std::nullopt;
    }
  }
  return bumps;
}

}  // namespace syncbound
