#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "backend.hpp"
#include "cpu/block_loops.hpp"
#include "cpu/lanes.hpp"

namespace syncbound::kernels::cpu {

/// In single precision, one cache line for each row that a product gathers.
inline constexpr int kWideWidth = 16;

/// Runs multivector operations on all threads. Rows are cut into chunks that depend on the data alone, and
/// the chunks' sums are added in order, so the digits do not depend on the number of threads.
template <class T>
class OperationLoops {
 public:
  explicit OperationLoops(Isa isa) : isa_(isa) {}

  void run(Shape shape, const Operation<T>& operation);

 private:
  template <int Width, class Op>
  void run_rows(std::int64_t rows, const Op& op);
  template <int Width>
  void run_rows(std::int64_t rows, const Gram<T>& op);
  /// Calls body(lanes, begin, end, sums) for each chunk, and leaves the `sum_count` totals in `partial_`.
  template <int Width, class Body>
  void for_chunks(std::int64_t rows, std::int64_t work, int sum_count, const Body& body);

  Isa isa_;
  std::vector<double> partial_;
};

template <class T>
template <int Width, class Body>
void OperationLoops<T>::for_chunks(std::int64_t rows, std::int64_t work, int sum_count, const Body& body) {
  // In entries: tens of microseconds, against under one for taking a chunk.
  constexpr std::int64_t kChunkWork = 16384;
  const std::int64_t chunk_rows =
      std::clamp<std::int64_t>(kChunkWork * rows / std::max<std::int64_t>(work, 1), 8, 4096);
  const std::int64_t chunks = (rows + chunk_rows - 1) / chunk_rows;
  partial_.assign(std::max<std::int64_t>(chunks, 1) * sum_count, 0.0);
  // Long runs of neighbouring chunks keep each thread's part of the graph in its own cache.
#pragma omp parallel for schedule(dynamic, std::clamp<std::int64_t>(chunks / 128, 1, 16)) if (chunks > 1)
  for (std::int64_t chunk = 0; chunk < chunks; ++chunk) {
    with_isa(isa_, [&](auto bytes) {
      body(Lanes<T, Width, bytes>{}, chunk * chunk_rows, std::min(rows, (chunk + 1) * chunk_rows),
           partial_.data() + chunk * sum_count);
    });
  }
  for (std::int64_t chunk = 1; chunk < chunks; ++chunk) {
    for (int k = 0; k < sum_count; ++k) partial_[k] += partial_[chunk * sum_count + k];
  }
}

/// In entries. On the meshes of the benchmark, 24 is up to a fifth slower, and 256 no faster.
inline constexpr std::int64_t kLookAhead = 128;

/// It fetches the rows that are gathered `ahead` entries later.
template <class Lanes, class Op>
typename Lanes::Value add_terms(const Lanes& lanes, const Op& op, std::int64_t row, std::int64_t ahead) {
  typename Lanes::Value sum{};
  const std::int64_t end = op.matrix.offsets[row + 1];
  for (std::int64_t entry = op.matrix.offsets[row]; entry < end; ++entry) {
    if constexpr (requires { op.gathered(); }) {
      const auto* const later =
          op.gathered() + std::int64_t{op.matrix.columns[entry + ahead]} * lanes.width();
      __builtin_prefetch(later, 0, 2);
      if constexpr (sizeof(sum) > 64) __builtin_prefetch(later + lanes.width() / 2, 0, 2);
    }
    sum = sum + op.term(lanes, row, entry);
  }
  return sum;
}

template <class T>
template <int Width, class Op>
void OperationLoops<T>::run_rows(std::int64_t rows, const Op& op) {
  std::int64_t work = 4 * rows;
  if constexpr (SparseOp<Op>) work += op.matrix.entries;
  if constexpr (requires { op.order; }) work = rows * op.order;
  for_chunks<Width>(rows, work, Op::kSums * Width,
                    [&](auto lanes, std::int64_t begin, std::int64_t end, [[maybe_unused]] double* sums) {
                      // A copy on the stack cannot alias the stores, so its fields stay in registers.
                      const Op local = op;
                      std::array<typename decltype(lanes)::Wide, Op::kSums> partial{};
                      if constexpr (SparseOp<Op>) {
                        const std::int64_t ahead =
                            std::min(kLookAhead, op.matrix.entries - op.matrix.offsets[end]);
                        for (std::int64_t row = begin; row < end; ++row)
                          local.finish(lanes, row, add_terms(lanes, local, row, ahead), partial.data());
                      } else {
                        for (std::int64_t row = begin; row < end; ++row)
                          local.finish(lanes, row, partial.data());
                      }
                      if constexpr (Op::kSums > 0) {
                        unrolled<Op::kSums * Width>([&](int k) { sums[k] = partial[k / Width][k % Width]; });
                      }
                    });
  if constexpr (Op::kSums > 0) std::copy_n(partial_.begin(), Op::kSums * Width, op.sums);
}

template <class T>
template <int Width>
void OperationLoops<T>::run_rows(std::int64_t rows, const Gram<T>& op) {
  for_chunks<Width>(rows, 4 * rows, Width * Width,
                    [&](auto lanes, std::int64_t begin, std::int64_t end, double* sums) {
                      // Short runs are added in the multivector's own precision, four rows of the result at a
                      // time.
                      constexpr std::int64_t kRun = 64;
                      for (std::int64_t start = begin; start < end; start += kRun) {
                        for (int first = 0; first < Width; first += 4) {
                          std::array<typename decltype(lanes)::Value, 4> run{};
                          for (std::int64_t row = start; row < std::min(end, start + kRun); ++row) {
                            const auto y = lanes.load(op.y, row);
                            unrolled<4>([&](int k) { run[k] = run[k] + y * op.x[row * Width + first + k]; });
                          }
                          std::array<T, std::size_t{4} * Width> values;
                          unrolled<4>([&](int k) { lanes.store(values.data(), k, run[k]); });
                          for (int k = 0; k < 4 * Width; ++k) sums[first * Width + k] += values[k];
                        }
                      }
                    });
  std::transform(partial_.begin(), partial_.begin() + std::ptrdiff_t{Width} * Width, op.result,
                 [](double sum) { return static_cast<T>(sum); });
}

template <class T>
void OperationLoops<T>::run(Shape shape, const Operation<T>& operation) {
  std::visit(
      [&]<class Op>(const Op& op) {
        if constexpr (ColumnOp<Op>) {
          for (int column = 0; column < shape.width; ++column) op(column, shape.width);
        } else if constexpr (BlockOp<Op>) {
          run_blocks(isa_, shape, op);
        } else if (shape.width == kWideWidth) {
          this->template run_rows<kWideWidth>(shape.rows, op);
        } else {
          this->template run_rows<kNarrowWidth>(shape.rows, op);
        }
      },
      operation);
}

}  // namespace syncbound::kernels::cpu
