#pragma once

#include <optional>

#include "cpu/lanes.hpp"
#include "graph/row_builder.hpp"

// Nodes that lie close together see only a few columns of a prolongation P. Products with P are therefore
// formed patch by patch, on short dense rows over those columns, which is several times faster than merging
// sparse rows.
namespace syncbound {

/// A small row-major matrix whose rows are padded to whole vectors.
class DenseRows {
 public:
  /// Fills it with zeros.
  void reset(std::int64_t rows, std::int64_t columns) {
    strips_ = ceil_div(columns, kStrip);
    values_.assign(rows * strips_ * kStrip, 0.0);
  }
  double* operator[](std::int64_t row) { return values_.data() + row * strips_ * kStrip; }

  /// target = the sum of values[entry] times the row numbers[columns[entry]], over a row of `matrix`.
  template <class Bytes>
  void combine(Bytes bytes, const SparseMatrix& matrix, Node row, const Numbering& numbers,
               double* target) const {
    using Lanes = kernels::cpu::Lanes<double, kStrip, bytes>;
    for (std::int64_t strip = 0; strip < strips_; ++strip) {
      typename Lanes::Value sum{};
      for (const std::int64_t entry : matrix.row(row))
        sum = sum + Lanes::load(values_.data(), numbers[matrix.columns[entry]] * strips_ + strip) *
                        matrix.values[entry];
      Lanes::store(target, strip, sum);
    }
  }

  /// Adds a multiple of `source` to a row.
  template <class Bytes>
  void add(Bytes bytes, std::int64_t row, double factor, const double* source) {
    using Lanes = kernels::cpu::Lanes<double, kStrip, bytes>;
    double* const target = (*this)[row];
    for (std::int64_t strip = 0; strip < strips_; ++strip)
      Lanes::store(target, strip, Lanes::load(target, strip) + Lanes::load(source, strip) * factor);
  }

 private:
  static constexpr int kStrip = 16;

  Array<double> values_;
  std::int64_t strips_ = 0;
};

/// The rows of a prolongation, in small sets that have their largest entry in the same column.
class Patches {
 public:
  static constexpr std::int64_t kRowsPerTask = 4096;

  Patches(const SparseMatrix& bumps, Node column_count);

  /// Calls body(task, bytes, scratch, members) for each patch, compiled for vectors of `bytes`. The patches
  /// of a task come in order, on one thread, and each thread has a Scratch of its own.
  template <class Scratch, class Body>
  void for_each(const Body& body) const {
    PerThread<Scratch> scratch;
    parallel_tasks(tasks(), [&](std::int64_t task) {
      kernels::cpu::with_isa(kernels::cpu::best_isa(), [&](auto bytes) {
        for (std::int64_t patch = first_patches_[task]; patch < first_patches_[task + 1]; ++patch)
          body(task, bytes, scratch.local(),
               std::span(order_).subspan(starts_[patch], starts_[patch + 1] - starts_[patch]));
      });
    });
  }
  [[nodiscard]] std::int64_t tasks() const { return std::ssize(first_patches_) - 1; }
  /// The members of all patches, one after the other.
  [[nodiscard]] std::span<const Node> order() const { return order_; }

 private:
  Array<Node> order_;
  /// Where each patch starts in the order, and the first patch of each task.
  std::vector<std::int64_t> starts_;
  std::vector<std::int64_t> first_patches_;
};

/// (1 - step) P + step D^-1 A P, where the last of the columns stands for the anchors. P must have the
/// ghosts' rows. With a positive `least_share`, entries below that are dropped, and the rest scaled to add up
/// to 1. Gives nothing where a patch sees too many columns, as at a hub.
std::optional<SparseMatrix> jacobi_step(const Laplacian& laplacian, const Patches& patches,
                                        const SparseMatrix& bumps, Node column_count, double step,
                                        double least_share);

}  // namespace syncbound
