#include "graph/laplacian.hpp"

#include <numeric>

namespace syncbound {

SparseMatrix concatenate(std::vector<RowRun>& runs) {
  std::vector<std::int64_t> first_row{0};
  std::vector<std::int64_t> first_entry{0};
  for (const RowRun& run : runs) {
    first_row.push_back(first_row.back() + std::ssize(run.lengths));
    first_entry.push_back(first_entry.back() + std::ssize(run.columns));
  }
  SparseMatrix matrix;
  matrix.offsets.resize(first_row.back() + 1);
  matrix.columns.resize(first_entry.back());
  matrix.values.resize(first_entry.back());
  parallel_tasks(std::ssize(runs), [&](std::int64_t index) {
    const RowRun run = std::move(runs[index]);
    std::int64_t row = first_row[index];
    std::int64_t end = first_entry[index];
    for (const std::int64_t length : run.lengths) matrix.offsets[++row] = end += length;
    std::ranges::copy(run.columns, matrix.columns.begin() + first_entry[index]);
    std::ranges::copy(run.values, matrix.values.begin() + first_entry[index]);
  });
  return matrix;
}

SparseMatrix transpose(const SparseMatrix& matrix, Node column_count) {
  Array<std::int64_t> next(column_count, 0);
  for (const Node column : matrix.columns) ++next[column];
  SparseMatrix result =
      SparseMatrix::with_lengths(column_count, [&](std::int64_t column) { return next[column]; });
  std::copy_n(result.offsets.begin(), column_count, next.begin());
  for (Node row = 0; row < matrix.rows(); ++row) {
    for (const std::int64_t entry : matrix.row(row)) {
      const std::int64_t slot = next[matrix.columns[entry]]++;
      result.columns[slot] = row;
      result.values[slot] = matrix.values[entry];
    }
  }
  return result;
}

void Laplacian::sum_degrees() {
  degrees.resize(rows());
  const auto sum_row = [&](std::int64_t node) {
    degrees[node] =
        std::reduce(values.begin() + offsets[node], values.begin() + offsets[node + 1], ground[node]);
  };
  parallel_for(rows(), sum_row, grain());
}

}  // namespace syncbound
