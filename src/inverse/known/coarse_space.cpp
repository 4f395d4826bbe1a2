#include "inverse/known/coarse_space.hpp"

#include "base/resources.hpp"
#include "graph/row_builder.hpp"
#include "graph/spread/rows.hpp"
#include "inverse/known/prolongation.hpp"
#include "inverse/known/series.hpp"

namespace syncbound {
namespace {

struct GalerkinScratch {
  Numbering columns;
  DenseRows weights;
  DenseRows pattern;
  DenseRows rows;
};

/// The weights of P' L P, from Q = D^-1 A P. It has an entry, if only a zero, wherever a row of `left` has
/// one column and the same row of `right` the other.
Laplacian galerkin(const Laplacian& fine, const Patches& patches, const SparseMatrix& bumps,
                   const SparseMatrix& mean, const SparseMatrix& left, const SparseMatrix& right,
                   Node count) {
  std::vector<RowRun> runs(patches.tasks());
  std::vector<std::vector<Node>> targets(runs.size());
  patches.for_each<GalerkinScratch>(
      [&](std::int64_t task, auto bytes, GalerkinScratch& scratch, std::span<const Node> members) {
        auto& [columns, weights, pattern, rows] = scratch;
        columns.clear(count + 1);
        columns.add_columns(bumps, members);
        if (&left != &bumps) columns.add_columns(left, members);
        const Node own_count = columns.size();
        columns.add_columns(mean, members);
        if (&right != &mean) columns.add_columns(right, members);
        weights.reset(own_count, columns.size());
        pattern.reset(own_count, columns.size());
        for (const Node node : members) {
          rows.reset(2, columns.size());
          double* const flow = rows[0];
          double* const marks = rows[1];
          for (const std::int64_t entry : mean.row(node))
            flow[columns[mean.columns[entry]]] = mean.values[entry];
          for (const std::int64_t entry : right.row(node)) marks[columns[right.columns[entry]]] = 1;
          for (const std::int64_t entry : bumps.row(node)) {
            flow[columns[bumps.columns[entry]]] -= bumps.values[entry];
            marks[columns[bumps.columns[entry]]] = 1;
          }
          for (const std::int64_t entry : bumps.row(node)) {
            weights.add(bytes, columns[bumps.columns[entry]], bumps.values[entry] * fine.degrees[node], flow);
            pattern.add(bytes, columns[bumps.columns[entry]], 1, marks);
          }
          if (&left == &bumps) continue;
          for (const std::int64_t entry : left.row(node))
            pattern.add(bytes, columns[left.columns[entry]], 1, marks);
        }
        RowRun& run = runs[task];
        for (Node row = 0; row < own_count; ++row) {
          const std::size_t first = run.columns.size();
          for (Node column = 0; column < columns.size(); ++column) {
            if (pattern[row][column] == 0 && weights[row][column] == 0) continue;
            run.columns.push_back(columns.items()[column]);
            run.values.push_back(weights[row][column]);
          }
          run.lengths.push_back(static_cast<std::int64_t>(run.columns.size() - first));
          targets[task].push_back(columns.items()[row]);
        }
      });
  Array<Node> rows;
  std::ranges::copy(targets | std::views::join, std::back_inserter(rows));
  SparseMatrix sum = merge_rows(concatenate(runs), std::move(rows), count + 1, count + 1);
  if (fine.halo) {
    rows = indices_where(count + 1, [&](Node row) { return sum.length(row) > 0; });
    const SparseMatrix pieces = gather_rows(fine.owners(), select_rows(sum, rows));
    sum = merge_rows(pieces, fine.owners().gather(rows), count + 1, count + 1);
  }
  // The factorisation needs a symmetric pattern. The anchors' row lacks their own links, and is left out.
  const SparseMatrix mirror = transpose(sum, count + 1);
  return build_coarse(fine, count, [&](Node row, RowBuilder& links) {
    for (const std::int64_t entry : sum.row(row))
      links.add(sum.columns[entry], sum.values[entry] / (sum.columns[entry] == count ? 1 : 2));
    for (const std::int64_t entry : mirror.row(row)) {
      if (mirror.columns[entry] < count) links.add(mirror.columns[entry], mirror.values[entry] / 2);
    }
  });
}

struct VarianceScratch {
  Numbering columns;
  DenseRows inverse;
  DenseRows product;
};

}  // namespace

std::unique_ptr<CoarseSpace> CoarseSpace::build(const Hierarchy& hierarchy, const CoarseLimits& limits,
                                                const BoundOptions& options, const Execution& execution) {
  const std::span levels = affordable_levels(hierarchy, limits.seconds, limits.rank);
  if (levels.empty()) return nullptr;
  const Laplacian& fine = *levels.front().laplacian;
  // About 40 entries of 12 bytes, in P, its transpose, the means of its rows, and their copies.
  constexpr double kBytesPerRow = 500;
  if (!fine.owners().all(kBytesPerRow * fine.column_count() <= available_memory(execution) / 2))
    return nullptr;
  report_progress(execution, "coarse space", 0);
  auto space = std::make_unique<CoarseSpace>();
  space->steps_ = mean_steps(fine, options);
  space->with_edges_ = options.edges;
  return space->set_up(levels, limits, execution) ? std::move(space) : nullptr;
}

bool CoarseSpace::set_up(std::span<const Level> levels, const CoarseLimits& limits,
                         const Execution& execution) {
  const Laplacian& fine = *levels.front().laplacian;
  const auto count = static_cast<Node>(levels.back().laplacian->total_rows());
  std::optional<SparseMatrix> bumps = smooth_prolongation(levels);
  if (!bumps) return false;
  prolongation_ = std::move(*bumps);
  const Patches patches(prolongation_, count + 1);
  // Q = D^-1 A P, and the same once more where it is needed.
  append_ghost_rows(fine, prolongation_);
  std::optional<SparseMatrix> once = jacobi_step(fine, patches, prolongation_, count + 1, 1, 0);
  if (!once) return false;
  prolongation_.keep_rows(fine.rows());
  std::optional<SparseMatrix> twice;
  if (steps_ == 2 || with_edges_) {
    append_ghost_rows(fine, *once);
    twice = jacobi_step(fine, patches, *once, count + 1, 1, 0);
    if (!twice) return false;
  }
  const SparseMatrix& predictor = with_edges_ ? *once : prolongation_;
  const SparseMatrix& widest = twice ? *twice : *once;
  Laplacian coarse = galerkin(fine, patches, prolongation_, *once, predictor, widest, count);
  if (twice && !with_edges_) once.reset();
  const std::optional<SparseMatrix> inverse = invert(fine, std::move(coarse), limits, execution);
  if (inverse) find_variances(fine, patches, predictor, widest, *inverse);
  return inverse.has_value();
}

// K_ii = (P_i - m) G (P_i - m)'. For the coefficients c of K L x, taking (T_i - m) c from y_i takes
// (2 Q_i - T_i - m) G (T_i - m)' from its variance, where Q = (D^-1 A)^steps P. The best predictor T is Q.
// For nodes, P does nearly as well, and needs G on a far narrower pattern.
void CoarseSpace::find_variances(const Laplacian& fine, const Patches& patches, const SparseMatrix& predictor,
                                 const SparseMatrix& widest, const SparseMatrix& inverse) {
  diagonal_.resize(fine.rows());
  explained_.resize((steps_ > 0 ? fine.rows() : 0) + (with_edges_ ? fine.entries() : 0));
  const std::span of_edges = std::span(explained_).last(with_edges_ ? fine.entries() : 0);
  // Q_i G Q_i'.
  Array<double> at_ends(with_edges_ ? fine.rows() : 0);
  const SparseMatrix& bumps = prolongation_;
  const SparseMatrix& mean = with_edges_ ? predictor : widest;
  patches.for_each<VarianceScratch>(
      [&](std::int64_t /*task*/, auto bytes, VarianceScratch& scratch, std::span<const Node> members) {
        auto& [columns, local, product] = scratch;
        columns.clear(rank() + 1);
        columns.add_columns(bumps, members);
        if (with_edges_) columns.add_columns(predictor, members);
        const Node own_count = columns.size();
        if (steps_ > 0) columns.add_columns(widest, members);
        // The column after the last stands for all that the patch does not see.
        const auto place = [&](Node column) {
          return std::min<std::uint32_t>(scratch.columns[column], scratch.columns.size());
        };
        local.reset(own_count, columns.size() + 1);
        for (const Node row : columns.items().first(own_count)) {
          if (row == rank()) continue;
          for (const std::int64_t entry : inverse.row(row))
            local[columns[row]][place(inverse.columns[entry])] = inverse.values[entry];
        }
        product.reset(1, columns.size() + 1);
        const auto times = [&, dense = product[0]](const SparseMatrix& matrix, Node row) {
          double sum = 0;
          for (const std::int64_t entry : matrix.row(row))
            sum += matrix.values[entry] * dense[place(matrix.columns[entry])];
          return sum;
        };
        for (const Node node : members) {
          local.combine(bytes, bumps, node, columns, product[0]);
          double own = times(bumps, node);
          diagonal_[node] = own + centring(bumps, node);
          if (with_edges_) {
            local.combine(bytes, predictor, node, columns, product[0]);
            own = at_ends[node] = times(predictor, node);
            for (const std::int64_t entry : fine.row(node))
              of_edges[entry] = own - 2 * times(predictor, fine.columns[entry]);
          }
          if (steps_ > 0) explained_[node] = 2 * times(mean, node) - own + centring(mean, node);
        }
      });
  if (!with_edges_) return;
  // Each entry gets (Q_i - Q_j) G (Q_i - Q_j)'.
  at_ends = fine.with_ghosts(std::move(at_ends));
  parallel_for(fine.entries(), [&](std::int64_t entry) { of_edges[entry] += at_ends[fine.columns[entry]]; });
}

}  // namespace syncbound
