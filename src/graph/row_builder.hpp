#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// Numbers a few of many items, in the order of their first use.
class Numbering {
 public:
  /// Forgets the items, which are below `count`.
  void clear(Node count) {
    if (numbers_.empty()) numbers_.assign(count, -1);
    for (const Node item : items()) numbers_[item] = -1;
    size_ = 0;
  }

  /// Calls visit(k, number) for each of these items. It has no branch, since no processor could predict which
  /// are new.
  template <class Visit>
  void add(std::span<const Node> items, const Visit& visit) {
    if (size_ + items.size() > items_.size()) [[unlikely]]
      items_.resize(2 * (size_ + items.size()));
    Node size = size_;
    for (std::size_t k = 0; k < items.size(); ++k) {
      const Node item = items[k];
      const Node known = numbers_[item];
      const Node is_new = known >> 31;
      const Node number = numbers_[item] = known ^ (is_new & ~size);
      items_[size] = item;
      size -= is_new;
      visit(k, number);
    }
    size_ = size;
  }
  Node add(Node item) {
    add({&item, 1}, [](std::size_t /*k*/, Node /*number*/) {});
    return numbers_[item];
  }
  void add_columns(const SparseMatrix& matrix, std::span<const Node> rows) {
    matrix.prefetch_rows(rows);
    for (const Node row : rows) add(matrix.columns_of(row), [](std::size_t /*k*/, Node /*number*/) {});
  }

  /// -1 for an item that was not added.
  Node operator[](Node item) const { return numbers_[item]; }
  [[nodiscard]] std::span<const Node> items() const { return std::span(items_).first(size_); }
  [[nodiscard]] Node size() const { return size_; }

 private:
  Array<Node> numbers_;
  std::vector<Node> items_;
  Node size_ = 0;
};

/// Collects one row of a sparse matrix, and adds up the values in each column.
class RowBuilder {
 public:
  /// Makes it an empty row of so many columns.
  void clear(Node column_count) {
    std::fill_n(values_.begin(), columns_.size(), 0.0);
    columns_.clear(column_count);
  }

  void add(Node column, double value) { add({&column, 1}, &value, 1); }
  /// Adds a multiple of a matrix's row.
  void add(const SparseMatrix& matrix, std::int64_t row, double factor) {
    add(matrix.columns_of(row), matrix.values.data() + matrix.offsets[row], factor);
  }

  /// In the order of their first use.
  [[nodiscard]] std::span<const Node> columns() const { return columns_.items(); }
  [[nodiscard]] std::span<double> values() { return std::span(values_).first(columns_.size()); }

  /// Appends the entries for which keep(column, value) holds, as a row.
  template <class Keep>
  void append_to(RowRun& run, const Keep& keep) const {
    const std::size_t first = run.columns.size();
    const std::span own = columns();
    run.columns.resize(first + own.size());
    run.values.resize(first + own.size());
    std::size_t end = first;
    for (std::size_t slot = 0; slot < own.size(); ++slot) {
      run.columns[end] = own[slot];
      run.values[end] = values_[slot];
      end += keep(own[slot], values_[slot]) ? 1 : 0;
    }
    run.columns.resize(end);
    run.values.resize(end);
    run.lengths.push_back(static_cast<std::int64_t>(end - first));
  }
  void append_to(RowRun& run) const {
    append_to(run, [](Node /*column*/, double /*value*/) { return true; });
  }

 private:
  void add(std::span<const Node> columns, const double* values, double factor) {
    const std::size_t most = columns_.size() + columns.size();
    if (most > values_.size()) [[unlikely]]
      values_.resize(2 * most);
    columns_.add(columns, [&](std::size_t k, Node slot) { values_[slot] += factor * values[k]; });
  }

  Numbering columns_;
  std::vector<double> values_;
};

/// Builds a matrix on all threads. fill(row, builder, run) finds the builder empty, and appends one row to
/// the run.
template <class Fill>
SparseMatrix build_rows(Node rows, Node column_count, std::int64_t grain, const Fill& fill) {
  std::vector<RowRun> runs(ceil_div(rows, grain));
  PerThread<RowBuilder> builders;
  PerThread<RowRun> drafts;
  parallel_ranges(rows, grain, [&](std::int64_t begin, std::int64_t end) {
    RowBuilder& builder = builders.local();
    RowRun& draft = drafts.local();
    draft.lengths.clear();
    draft.columns.clear();
    draft.values.clear();
    for (auto row = static_cast<Node>(begin); row < end; ++row) {
      builder.clear(column_count);
      fill(row, builder, draft);
    }
    runs[begin / grain] = draft;
  });
  return concatenate(runs);
}

/// Adds up the rows of `pieces` that have the same target.
inline SparseMatrix merge_rows(const SparseMatrix& pieces, Array<Node> targets, Node rows,
                               Node column_count) {
  const SparseMatrix by_target = transpose(SparseMatrix::of_ones(std::move(targets)), rows);
  return build_rows(rows, column_count, 64, [&](Node row, RowBuilder& builder, RowRun& run) {
    for (const Node piece : by_target.columns_of(row)) builder.add(pieces, piece, 1);
    builder.append_to(run);
  });
}

/// P' L P as a Laplacian of `count` nodes. add_links(row, builder) gives the weights of a row, in which
/// column `count` is the ground and the diagonal is ignored.
template <class AddLinks>
Laplacian build_coarse(const Laplacian& fine, Node count, const AddLinks& add_links) {
  Array<double> ground = filled(count, 0.0);
  const auto fill = [&](Node row, RowBuilder& builder, RowRun& run) {
    add_links(row, builder);
    builder.append_to(run, [&](Node column, double weight) {
      if (column == count) ground[row] = weight;
      return column != count && column != row;
    });
  };
  const std::int64_t grain = std::max<std::int64_t>(1, fine.grain() * count / std::max(1, fine.rows()));
  Laplacian coarse{build_rows(count, count + 1, grain, fill), std::move(ground), fine.floating};
  coarse.sum_degrees();
  return coarse;
}

}  // namespace syncbound
