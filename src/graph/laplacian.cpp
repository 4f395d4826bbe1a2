#include "graph/laplacian.hpp"

#include <cmath>
#include <numeric>

namespace syncbound {

SparseMatrix SparseMatrix::of_ones(Array<Node> columns) {
  const std::int64_t count = std::ssize(columns);
  SparseMatrix matrix{Array<std::int64_t>(count + 1), std::move(columns), Array<double>(count)};
  parallel_for(count, [&](std::int64_t row) {
    matrix.offsets[row] = row;
    matrix.values[row] = 1;
  });
  matrix.offsets[count] = count;
  return matrix;
}

SparseMatrix concatenate(std::vector<RowRun>& runs, std::span<const Node> places) {
  std::vector<std::int64_t> first_row{0};
  for (const RowRun& run : runs) first_row.push_back(first_row.back() + std::ssize(run.lengths));
  const auto for_rows = [&](std::int64_t index, const auto& visit) {
    std::int64_t next = first_row[index];
    for (const std::int64_t length : runs[index].lengths) {
      visit(places.empty() ? next : places[next], length);
      ++next;
    }
  };
  SparseMatrix matrix;
  matrix.offsets.resize(first_row.back() + 1);
  parallel_tasks(std::ssize(runs), [&](std::int64_t index) {
    for_rows(index, [&](std::int64_t row, std::int64_t length) { matrix.offsets[row + 1] = length; });
  });
  accumulate_in_place(matrix.offsets);
  matrix.columns.resize(matrix.entries());
  matrix.values.resize(matrix.entries());
  parallel_tasks(std::ssize(runs), [&](std::int64_t index) {
    RowRun& run = runs[index];
    std::int64_t first = 0;
    for_rows(index, [&](std::int64_t row, std::int64_t length) {
      std::copy_n(run.columns.begin() + first, length, matrix.columns.begin() + matrix.offsets[row]);
      std::copy_n(run.values.begin() + first, length, matrix.values.begin() + matrix.offsets[row]);
      first += length;
    });
    run = {};
  });
  return matrix;
}

namespace {

SparseMatrix transpose_with(const SparseMatrix& matrix, std::span<const double> values, Node column_count) {
  // Each run of rows counts its own entries in each column. The result is the same for any number of runs.
  const std::int64_t runs = std::clamp<std::int64_t>(matrix.entries() / (2LL * column_count + kDefaultGrain),
                                                     1, omp_get_max_threads());
  const std::int64_t grain = std::max<std::int64_t>(1, ceil_div(matrix.rows(), runs));
  std::vector<Array<Node>> counts(ceil_div(matrix.rows(), grain));
  parallel_ranges(matrix.rows(), grain, [&](std::int64_t begin, std::int64_t end) {
    Array<Node>& own = counts[begin / grain];
    own.assign(column_count, 0);
    for (std::int64_t entry = matrix.offsets[begin]; entry < matrix.offsets[end]; ++entry)
      ++own[matrix.columns[entry]];
  });
  SparseMatrix result = SparseMatrix::with_lengths(column_count, [&](std::int64_t column) {
    Node total = 0;
    for (Array<Node>& own : counts) total += std::exchange(own[column], total);
    return total;
  });
  parallel_ranges(matrix.rows(), grain, [&](std::int64_t begin, std::int64_t end) {
    Array<Node>& own = counts[begin / grain];
    for (auto row = static_cast<Node>(begin); row < end; ++row) {
      for (const std::int64_t entry : matrix.row(row)) {
        const Node column = matrix.columns[entry];
        const std::int64_t slot = result.offsets[column] + own[column]++;
        result.columns[slot] = row;
        result.values[slot] = values[entry];
      }
    }
  });
  return result;
}

}  // namespace

SparseMatrix transpose(const SparseMatrix& matrix, Node column_count) {
  return transpose_with(matrix, matrix.values, column_count);
}

void add_transposed(const SparseMatrix& pattern, std::span<double> values) {
  const SparseMatrix transposed = transpose_with(pattern, values, pattern.column_count());
  const auto add_row = [&](std::int64_t row) {
    const std::span ascending = transposed.columns_of(row);
    for (const std::int64_t entry : pattern.row(row)) {
      if (pattern.columns[entry] >= pattern.rows()) continue;
      const std::int64_t place =
          std::ranges::lower_bound(ascending, pattern.columns[entry]) - ascending.begin();
      values[entry] += transposed.values[transposed.offsets[row] + place];
    }
  };
  parallel_for(pattern.rows(), add_row, pattern.grain());
}

double Laplacian::least_degree() const {
  return owners().least(-parallel_max(rows(), -HUGE_VAL, [&](std::int64_t node) { return -degrees[node]; }));
}

double Laplacian::greatest_degree() const {
  return owners().greatest(parallel_max(rows(), 0.0, [&](std::int64_t node) { return degrees[node]; }));
}

void Laplacian::sum_degrees() {
  degrees.resize(rows());
  const auto sum_row = [&](std::int64_t node) { degrees[node] = row_sum(node, ground[node]); };
  parallel_for(rows(), sum_row, grain());
  degrees = with_ghosts(std::move(degrees));
}

Array<double> inverse_degrees(const Laplacian& laplacian, double factor) {
  return tabulate<double>(laplacian.column_count(),
                          [&](std::int64_t node) { return factor / laplacian.degrees[node]; });
}

}  // namespace syncbound
