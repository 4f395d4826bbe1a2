#include "cuda/primitives.cuh"
#include "cuda/row_kernels.cuh"
#include "cuda/sparse_plan.cuh"

namespace syncbound::kernels::cuda {
namespace {

__global__ void count_segments(std::int64_t rows, const std::int64_t* offsets, std::int32_t* counts) {
  for (std::int64_t row = thread_index(); row <= rows; row += thread_count()) {
    const std::int64_t length = row < rows ? offsets[row + 1] - offsets[row] : 0;
    counts[row] = length > kSegmentEntries
                      ? static_cast<std::int32_t>((length + kSegmentEntries - 1) / kSegmentEntries)
                      : 0;
  }
}

}  // namespace

MatrixPlan::MatrixPlan(const Context& context, std::int64_t rows, const std::int64_t* offsets,
                       std::int64_t longest_row, int unknowns) {
  if (longest_row <= kSegmentEntries) return;
  first_segments_ = context.allocate<std::int32_t>(rows + 1);
  std::int32_t* const first = first_segments_.get();
  context.run(count_segments, Context::blocks_for(rows + 1), rows, offsets, first);
  exclusive_scan(context, first, rows + 1);
  segment_count_ = context.read(first + rows);
  segment_sums_ = context.allocate<double>(segment_count_ * unknowns * kMaxWidth);
}

}  // namespace syncbound::kernels::cuda
