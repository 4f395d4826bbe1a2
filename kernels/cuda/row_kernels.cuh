#pragma once

#include "backend.hpp"
#include "cuda/reduction.cuh"

// The loops around common/row_ops.hpp. The threads of one row read each matrix entry together.
namespace syncbound::kernels::cuda {

/// Rows longer than this are cut into segments that run side by side, so that a hub does not hold up the
/// grid.
inline constexpr std::int64_t kSegmentEntries = 256;

template <class T>
struct Segments {
  /// The segments of a row are first[row] up to first[row + 1]; a short row has none. Null if no row is long.
  /// No device holds the 2^38 entries that would overflow these.
  const std::int32_t* first = nullptr;
  std::int64_t count = 0;
  /// A multivector with one node for each segment.
  T* sums = nullptr;

  struct Run {
    std::int64_t row;
    std::int64_t begin;
    int count;
  };
  /// The entries of a segment.
  [[nodiscard]] __device__ Run find(std::int64_t segment, std::int64_t rows,
                                    const std::int64_t* offsets) const {
    std::int64_t row = 0;
    for (std::int64_t above = rows; above - row > 1;) {
      const std::int64_t middle = (row + above) / 2;
      (first[middle] <= segment ? row : above) = middle;
    }
    const std::int64_t begin = offsets[row] + (segment - first[row]) * kSegmentEntries;
    const std::int64_t left = offsets[row + 1] - begin;
    return {row, begin, static_cast<int>(left < kSegmentEntries ? left : kSegmentEntries)};
  }
  /// The sum over the segments of a long row.
  template <class Row>
  [[nodiscard]] __device__ typename Row::Value total(const Row& lanes, std::int64_t row) const {
    typename Row::Value sum{};
    SYNCBOUND_UNROLL((sizeof(sum) > kPackBytes ? 1 : 4))
    for (std::int32_t segment = first[row]; segment < first[row + 1]; ++segment)
      sum = sum + lanes.load(sums, segment);
    return sum;
  }
};

template <class Row, class Op>
__device__ typename Row::Value add_entries(const Row& lanes, const Op& op, std::int64_t row,
                                           std::int64_t begin, int count) {
  typename Row::Value sum{};
  SYNCBOUND_UNROLL(4)
  for (int k = 0; k < count; ++k) sum = sum + op.term(lanes, row, begin + k);
  return sum;
}

template <class T, int Width, class Op>
__global__ void segment_kernel(std::int64_t rows, Op op, Segments<T> segments) {
  using Row = Lanes<T, Width>;
  const Row lanes = Row::of_thread();
  for (std::int64_t segment = Row::first_row(); segment < segments.count; segment += Row::row_stride()) {
    const auto [row, begin, count] = segments.find(segment, rows, op.matrix.offsets);
    lanes.store(segments.sums, segment, add_entries(lanes, op, row, begin, count));
  }
}

template <class Row, class T, class Op>
__device__ typename Row::Value add_row(const Row& lanes, const Op& op, std::int64_t row,
                                       const Segments<T>& segments) {
  const std::int64_t begin = op.matrix.offsets[row];
  const std::int64_t count = op.matrix.offsets[row + 1] - begin;
  return count <= kSegmentEntries ? add_entries(lanes, op, row, begin, static_cast<int>(count))
                                  : segments.total(lanes, row);
}

/// `block_sums` receives each block's sums, one after the other.
template <class T, int Width, class Op>
__global__ void row_kernel(std::int64_t rows, Op op, Segments<T> segments, double* block_sums) {
  using Row = Lanes<T, Width>;
  const Row lanes = Row::of_thread();
  typename Row::Wide partial[Op::kSums + 1] = {};  // NOLINT(modernize-avoid-c-arrays)
  SYNCBOUND_UNROLL(1)
  for (std::int64_t row = Row::first_row(); row < rows; row += Row::row_stride()) {
    if constexpr (SparseOp<Op>) {
      op.finish(lanes, row, add_row(lanes, op, row, segments), partial);
    } else {
      op.finish(lanes, row, partial);
    }
  }
  if constexpr (Op::kSums > 0) {
    SYNCBOUND_UNROLL(2)
    for (int sum = 0; sum < Op::kSums; ++sum) {
      add_over_block(partial[sum], Width, [&](unsigned column, double total) {
        block_sums[(blockIdx.x * Op::kSums + sum) * Width + column] = total;
      });
    }
  }
}

template <class Op>
__global__ void column_kernel(Op op, int width) {
  if (static_cast<int>(threadIdx.x) < width) op(static_cast<int>(threadIdx.x), width);
}

}  // namespace syncbound::kernels::cuda
