#include "inverse/known/patches.hpp"

#include <numeric>

namespace syncbound {
namespace {

struct StepScratch {
  Numbering nodes;
  Numbering columns;
  DenseRows given;
  DenseRows result;
};

/// Keeps the entries above `least`, and returns their sum.
double append_sparse(std::span<const double> dense, std::span<const Node> columns, double least,
                     RowRun& run) {
  const std::size_t first = run.columns.size();
  run.columns.resize(first + dense.size());
  run.values.resize(first + dense.size());
  Node* const kept_columns = &run.columns[first];
  double* const kept = &run.values[first];
  std::int64_t count = 0;
  for (std::size_t k = 0; k < dense.size(); ++k) {
    kept_columns[count] = columns[k];
    kept[count] = dense[k];
    count += dense[k] > least ? 1 : 0;
  }
  run.columns.resize(first + count);
  run.values.resize(first + count);
  if (count > 0) run.lengths.push_back(count);
  return std::accumulate(kept, kept + count, 0.0);
}

}  // namespace

Patches::Patches(const SparseMatrix& bumps, Node column_count) {
  // The aggregates of a mesh are smaller than this, but the anchors' column may lead anywhere.
  constexpr std::int64_t kMostMembers = 256;
  Array<Node> leaders(bumps.rows());
  parallel_for(bumps.rows(), [&](std::int64_t row) { leaders[row] = bumps.largest_column(row); });
  SparseMatrix members = transpose(SparseMatrix::of_ones(std::move(leaders)), column_count);
  for (Node column = 0; column < column_count; ++column) {
    for (std::int64_t start = members.offsets[column]; start < members.offsets[column + 1];
         start += kMostMembers)
      starts_.push_back(start);
  }
  for (std::int64_t patch = 0; patch < std::ssize(starts_); ++patch) {
    if (patch == 0 || starts_[patch] - starts_[first_patches_.back()] >= kRowsPerTask)
      first_patches_.push_back(patch);
  }
  first_patches_.push_back(std::ssize(starts_));
  starts_.push_back(bumps.rows());
  order_ = std::move(members.columns);
}

std::optional<SparseMatrix> jacobi_step(const Laplacian& laplacian, const Patches& patches,
                                        const SparseMatrix& bumps, Node column_count, double step,
                                        double least_share) {
  // A patch of a mesh in three dimensions sees under a tenth of this.
  constexpr Node kMostColumns = 1024;
  // 32 MB.
  constexpr std::int64_t kMostValues = 1 << 22;
  std::vector<RowRun> runs(patches.tasks());
  std::atomic<bool> is_too_wide = false;
  patches.for_each<StepScratch>(
      [&](std::int64_t task, auto bytes, StepScratch& scratch, std::span<const Node> members) {
        if (is_too_wide) return;
        auto& [nodes, columns, given, result] = scratch;
        RowRun& draft = runs[task];
        if (draft.lengths.empty()) {
          const std::int64_t room = Patches::kRowsPerTask * (2 + 2 * bumps.entries() / bumps.rows());
          draft.columns.reserve(room);
          draft.values.reserve(room);
        }
        nodes.clear(laplacian.column_count());
        for (const Node node : members) {
          nodes.add(node);
          __builtin_prefetch(&laplacian.ground[node]);
          __builtin_prefetch(&laplacian.degrees[node]);
        }
        nodes.add_columns(laplacian, members);
        columns.clear(column_count);
        columns.add_columns(bumps, nodes.items());
        const Node ground = laplacian.floating ? 0 : columns.add(column_count - 1);
        if (columns.size() > kMostColumns || std::int64_t{nodes.size()} * columns.size() > kMostValues) {
          is_too_wide = true;
          return;
        }
        given.reset(nodes.size(), columns.size());
        for (const Node node : nodes.items()) {
          double* const row = given[nodes[node]];
          for (const std::int64_t entry : bumps.row(node))
            row[columns[bumps.columns[entry]]] = bumps.values[entry];
        }
        result.reset(1, columns.size());
        const std::span sum(result[0], columns.size());
        for (const Node node : members) {
          given.combine(bytes, laplacian, node, nodes, sum.data());
          sum[ground] += laplacian.ground[node];
          const double scale = step / laplacian.degrees[node];
          const double* const own = given[nodes[node]];
          for (std::size_t k = 0; k < sum.size(); ++k) sum[k] = scale * sum[k] + (1 - step) * own[k];
          const double total = append_sparse(sum, columns.items(), least_share, draft);
          if (total == 0) {
            append_sparse(sum, columns.items(), 0, draft);
          } else if (least_share > 0) {
            for (double& value : std::span(draft.values).last(draft.lengths.back())) value *= 1 / total;
          }
        }
      });
  if (!laplacian.owners().all(!is_too_wide)) return std::nullopt;
  return concatenate(runs, patches.order());
}

}  // namespace syncbound
