#pragma once

#include <cstdint>
#include <numeric>
#include <ranges>
#include <span>

#include "base/parallel_arrays.hpp"
#include "graph/spread/halo.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

/// Compressed sparse rows on the host.
struct SparseMatrix {
  Array<std::int64_t> offsets{0};
  Array<Node> columns;
  Array<double> values;
  /// Set where the matrix is spread over ranks, and these are one rank's rows.
  std::shared_ptr<const Halo> halo = {};

  [[nodiscard]] Node rows() const { return static_cast<Node>(offsets.size() - 1); }
  [[nodiscard]] std::int64_t entries() const { return offsets.back(); }

  // For a square matrix. Whatever involves its owners, they must all do together.
  [[nodiscard]] const Ranks& owners() const { return halo ? halo->ranks : lone_rank(); }
  [[nodiscard]] Node column_count() const {
    return rows() + (halo ? static_cast<Node>(halo->ghosts.size()) : 0);
  }
  [[nodiscard]] GlobalRow global_row(Node column) const { return halo ? halo->global_row(column) : column; }
  [[nodiscard]] double total_rows() const {
    return static_cast<double>(halo ? halo->layout.total() : rows());
  }
  [[nodiscard]] double total_entries() const {
    return static_cast<double>(halo ? halo->total_entries : entries());
  }
  /// The sum of term(row) over the rows of all ranks.
  template <class Term>
  [[nodiscard]] double sum_over_rows(const Term& term) const {
    return owners().sum(parallel_sum(rows(), term));
  }
  /// From a value for each row to one for each column.
  template <class Values>
  [[nodiscard]] Values with_ghosts(Values own) const {
    if (!halo) return own;
    own.resize(column_count());
    halo->fetch(own.data());
    return own;
  }

  [[nodiscard]] std::int64_t length(std::int64_t row) const { return offsets[row + 1] - offsets[row]; }
  [[nodiscard]] std::int64_t longest_row() const {
    return parallel_max<std::int64_t>(rows(), 0, [&](std::int64_t row) { return length(row); });
  }
  /// The positions of a row's entries in `columns` and `values`.
  [[nodiscard]] auto row(std::int64_t row) const { return std::views::iota(offsets[row], offsets[row + 1]); }
  [[nodiscard]] std::span<const Node> columns_of(std::int64_t row) const {
    return std::span(columns).subspan(offsets[row], length(row));
  }

  [[nodiscard]] double row_sum(std::int64_t index, double start = 0) const {
    return std::reduce(values.begin() + offsets[index], values.begin() + offsets[index + 1], start);
  }
  [[nodiscard]] double row_times(std::int64_t index, std::span<const double> vector) const {
    double sum = 0;
    for (const std::int64_t entry : row(index)) sum += values[entry] * vector[columns[entry]];
    return sum;
  }
  /// Where a row that is not empty has its largest value.
  [[nodiscard]] Node largest_column(std::int64_t index) const {
    return columns[std::ranges::max(row(index), {}, [&](std::int64_t entry) { return values[entry]; })];
  }

  /// For a loop that visits rows in a known, scattered order: fetches what it will read a few rows from now.
  // GCC drops the call of a function that only prefetches, unless it is inlined first.
  [[gnu::always_inline]] void prefetch_columns(std::span<const Node> upcoming,
                                               bool with_values = false) const {
    if (upcoming.size() <= 16) return;
    __builtin_prefetch(&offsets[upcoming[16]]);
    const Node* const row = columns.data() + offsets[upcoming[8]];
    __builtin_prefetch(row);
    __builtin_prefetch(row + 12);
    if (!with_values) return;
    __builtin_prefetch(values.data() + offsets[upcoming[8]]);
    __builtin_prefetch(values.data() + offsets[upcoming[8]] + 8);
  }

  /// Fetches a few hundred scattered rows, many at a time.
  [[gnu::always_inline]] void prefetch_rows(std::span<const Node> some) const {
    for (const Node row : some) __builtin_prefetch(&offsets[row]);
    for (const Node row : some) {
      for (std::int64_t entry = offsets[row]; entry < offsets[row + 1] + 7; entry += 8) {
        __builtin_prefetch(columns.data() + entry);
        __builtin_prefetch(values.data() + entry);
      }
    }
  }

  /// Drops the rows from `count` on.
  void keep_rows(Node count) {
    offsets.resize(count + std::size_t{1});
    columns.resize(entries());
    values.resize(entries());
  }

  /// How many rows make a task of useful size.
  [[nodiscard]] std::int64_t grain() const {
    return std::max<std::int64_t>(1, std::int64_t{65536} * rows() / (entries() + rows() + 1));
  }

  /// With a 1 in each row, at these columns.
  static SparseMatrix of_ones(Array<Node> columns);

  /// Allocates a matrix whose rows have these lengths.
  template <class Length>
  static SparseMatrix with_lengths(std::int64_t rows, const Length& length) {
    SparseMatrix matrix;
    matrix.offsets.resize(rows + 1);
    parallel_for(rows, [&](std::int64_t row) { matrix.offsets[row + 1] = length(row); });
    accumulate_in_place(matrix.offsets);
    matrix.columns.resize(matrix.entries());
    matrix.values.resize(matrix.entries());
    return matrix;
  }
};

/// 0, 1, 2 and so on.
inline Array<Node> natural_order(Node count) { return tabulate<Node>(count, std::identity()); }

/// A run of rows that one task has built.
struct RowRun {
  PieceArray<std::int64_t> lengths;
  PieceArray<Node> columns;
  PieceArray<double> values;
};

/// Puts runs of rows one below the other, and frees them. With `places`, the k-th of all their rows becomes
/// the row places[k].
SparseMatrix concatenate(std::vector<RowRun>& runs, std::span<const Node> places = {});

SparseMatrix transpose(const SparseMatrix& matrix, Node column_count);

/// Adds to the value of each entry (i, j) of a symmetric pattern that of the entry (j, i), unless j is a
/// ghost.
void add_transposed(const SparseMatrix& pattern, std::span<double> values);

/// L = diag(row sums + ground) - adjacency. The adjacency is symmetric and positive, with no diagonal.
/// The stored diagonal is for scaling alone: it has rounded away weak links beside strong ones.
struct Laplacian : SparseMatrix {
  /// The weight from each node to the anchors.
  Array<double> ground;
  /// Whether `ground` is zero, so that constants on each component are a null space.
  bool floating = false;

  /// The row sums plus `ground`, from sum_degrees(), for each column.
  Array<double> degrees;

  void sum_degrees();
  [[nodiscard]] double least_degree() const;
  [[nodiscard]] double greatest_degree() const;
  /// Whether more accuracy than was asked for costs too little to count. At this size, the exact method takes
  /// about 2 s on sensor-3d, and less on a flat mesh.
  static constexpr std::int64_t kSmallEntries = 600'000;
  [[nodiscard]] bool is_small() const { return total_entries() <= kSmallEntries; }
  /// Conjugate gradients pass over each row's vectors about eight times.
  static constexpr double kWorkPerRow = 8;
  /// The cost of an iteration, in entries.
  [[nodiscard]] double work() const { return total_entries() + kWorkPerRow * total_rows(); }
};

/// `factor` over each degree.
Array<double> inverse_degrees(const Laplacian& laplacian, double factor = 1);

}  // namespace syncbound
