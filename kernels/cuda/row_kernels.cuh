#pragma once

#include "backend.hpp"
#include "cuda/context.cuh"

// The loops around common/row_ops.hpp. Thread k takes entry k of the row-major block, so every access to a
// block is coalesced, and the threads of one row read each matrix entry together. Widths are powers of two up
// to a warp.
namespace syncbound::kernels::cuda {

/// One column of a row.
template <class T>
struct Lane {
  using Value = T;
  using Wide = double;

  int column;
  int columns;

  __device__ explicit Lane(int width) : column(static_cast<int>(threadIdx.x) & (width - 1)), columns(width) {}

  [[nodiscard]] __device__ int width() const { return columns; }
  [[nodiscard]] __device__ std::int64_t first_row() const { return thread_index() >> (__ffs(columns) - 1); }
  [[nodiscard]] __device__ std::int64_t row_stride() const { return thread_count() >> (__ffs(columns) - 1); }

  __device__ T load(const T* block, std::int64_t row) const { return block[row * columns + column]; }
  __device__ void store(T* block, std::int64_t row, T value) const { block[row * columns + column] = value; }
  template <class Make>
  [[nodiscard]] __device__ T each(const Make& make) const {
    return make(column);
  }
  [[nodiscard]] __device__ T signs(std::uint32_t bits) const {
    return (bits >> column & 1U) != 0 ? T{-1} : T{1};
  }
  [[nodiscard]] __device__ double widen(T value) const { return value; }
  [[nodiscard]] __device__ T narrow(double value) const { return static_cast<T>(value); }

  __device__ void add_total(double* target, T value) const {
    // Other rows in the warp may be elsewhere in their loops, so only this row's threads take part.
    const unsigned row_mask = (kWholeWarp >> (kWarp - columns)) << (threadIdx.x % kWarp - column);
    for (int offset = 1; offset < columns; offset *= 2) value += __shfl_xor_sync(row_mask, value, offset);
    if (column == 0) *target += value;
  }
};

/// Rows longer than this are cut into segments that run side by side, so that a hub does not hold up the
/// grid.
inline constexpr std::int64_t kSegmentEntries = 256;

template <class T>
struct Segments {
  /// The segments of a row are first[row] up to first[row + 1]; a short row has none. Null if no row is long.
  /// No device holds the 2^38 entries that would overflow these.
  const std::int32_t* first = nullptr;
  std::int64_t count = 0;
  /// A block with one row for each segment.
  T* sums = nullptr;
};

template <class T, class Op>
__device__ T add_entries(const Lane<T>& lane, const Op& op, std::int64_t row, std::int64_t begin,
                         std::int64_t end) {
  T sum = 0;
  SYNCBOUND_UNROLL(4)
  for (std::int64_t entry = begin; entry < end; ++entry) sum += op.term(lane, row, entry);
  return sum;
}

template <class T, class Op>
__global__ void segment_kernel(Shape shape, Op op, Segments<T> segments) {
  const Lane<T> lane(shape.width);
  for (std::int64_t segment = lane.first_row(); segment < segments.count; segment += lane.row_stride()) {
    std::int64_t row = 0;
    for (std::int64_t above = shape.rows; above - row > 1;) {
      const std::int64_t middle = (row + above) / 2;
      (segments.first[middle] <= segment ? row : above) = middle;
    }
    const std::int64_t begin = op.matrix.offsets[row] + (segment - segments.first[row]) * kSegmentEntries;
    const std::int64_t row_end = op.matrix.offsets[row + 1];
    const std::int64_t end = row_end - begin < kSegmentEntries ? row_end : begin + kSegmentEntries;
    lane.store(segments.sums, segment, add_entries(lane, op, row, begin, end));
  }
}

template <class T, class Op>
__device__ T add_row(const Lane<T>& lane, const Op& op, std::int64_t row, const Segments<T>& segments) {
  const std::int64_t begin = op.matrix.offsets[row];
  const std::int64_t end = op.matrix.offsets[row + 1];
  if (end - begin <= kSegmentEntries) return add_entries(lane, op, row, begin, end);
  T sum = 0;
  for (std::int64_t segment = segments.first[row]; segment < segments.first[row + 1]; ++segment) {
    sum += lane.load(segments.sums, segment);
  }
  return sum;
}

/// Adds up a value over the threads of a block that share a column. Thread c returns the total of column c.
__device__ inline double block_total(double value, int width) {
  __shared__ double warp_totals[kBlockThreads];  // NOLINT(modernize-avoid-c-arrays)
  for (int offset = width; offset < kWarp; offset *= 2) value += __shfl_xor_sync(kWholeWarp, value, offset);
  warp_totals[threadIdx.x] = value;
  __syncthreads();
  double total = 0;
  if (threadIdx.x < kWarp) {
    for (int warp = 0; warp < kBlockThreads / kWarp; ++warp) total += warp_totals[warp * kWarp + threadIdx.x];
  }
  // The next call writes the same memory.
  __syncthreads();
  return total;
}

/// `block_sums` receives each block's sums, one after the other.
template <class T, class Op>
__global__ void row_kernel(Shape shape, Op op, Segments<T> segments, double* block_sums) {
  const Lane<T> lane(shape.width);
  double partial[Op::kSums + 1] = {};  // NOLINT(modernize-avoid-c-arrays)
  for (std::int64_t row = lane.first_row(); row < shape.rows; row += lane.row_stride()) {
    if constexpr (SparseOp<Op>) {
      op.finish(lane, row, add_row(lane, op, row, segments), partial);
    } else {
      op.finish(lane, row, partial);
    }
  }
  if constexpr (Op::kSums > 0) {
    SYNCBOUND_UNROLL(2)
    for (int sum = 0; sum < Op::kSums; ++sum) {
      const double total = block_total(partial[sum], shape.width);
      if (static_cast<int>(threadIdx.x) < shape.width)
        block_sums[(blockIdx.x * Op::kSums + sum) * shape.width + threadIdx.x] = total;
    }
  }
}

/// Block k adds up row k of `count` small matrices, each gridDim.x by `width`, in a fixed order.
template <class Result>
__global__ void total_kernel(const double* matrices, unsigned count, int width, Result* result) {
  const unsigned column = threadIdx.x % width;
  double sum = 0;
  for (unsigned matrix = threadIdx.x / width; matrix < count; matrix += kBlockThreads / width) {
    sum += matrices[(matrix * gridDim.x + blockIdx.x) * width + column];
  }
  const double total = block_total(sum, width);
  if (threadIdx.x == column) result[blockIdx.x * width + column] = static_cast<Result>(total);
}

inline constexpr int kGramRows = 32;
inline constexpr int kGramShare = kMaxWidth * kMaxWidth / kBlockThreads;

/// Each block stages tiles of x and y in shared memory, and writes its own x' y to `block_sums`.
template <class T>
__global__ void gram_kernel(Shape shape, Gram<T> op, double* block_sums) {
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  __shared__ T x[kGramRows * kMaxWidth];
  __shared__ T y[kGramRows * kMaxWidth];
  double sums[kGramShare] = {};
  // NOLINTEND(modernize-avoid-c-arrays)
  const int width = shape.width;
  const int tile = kGramRows * width;
  const int thread = static_cast<int>(threadIdx.x);
  const std::int64_t size = shape.rows * width;
  for (std::int64_t start = std::int64_t{blockIdx.x} * tile; start < size;
       start += std::int64_t{gridDim.x} * tile) {
    for (int k = thread; k < tile; k += kBlockThreads) {
      x[k] = start + k < size ? op.x[start + k] : T{0};
      y[k] = start + k < size ? op.y[start + k] : T{0};
    }
    __syncthreads();
    SYNCBOUND_UNROLL(kGramShare)
    for (int share = 0; share < kGramShare; ++share) {
      const int entry = share * kBlockThreads + thread;
      if (entry >= width * width) continue;
      T sum = 0;
      for (int row = 0; row < tile; row += width) sum += x[row + entry / width] * y[row + entry % width];
      sums[share] += sum;
    }
    __syncthreads();
  }
  SYNCBOUND_UNROLL(kGramShare)
  for (int share = 0; share < kGramShare; ++share) {
    const int entry = share * kBlockThreads + thread;
    if (entry < width * width) block_sums[blockIdx.x * width * width + entry] = sums[share];
  }
}

template <class Op>
__global__ void column_kernel(Op op, int width) {
  if (static_cast<int>(threadIdx.x) < width) op(static_cast<int>(threadIdx.x), width);
}

}  // namespace syncbound::kernels::cuda
