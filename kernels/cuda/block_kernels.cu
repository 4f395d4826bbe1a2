#include <bit>
#include <utility>

#include "cuda/block_kernels.cuh"
#include "cuda/row_kernels.cuh"
#include "cuda/sparse_plan.cuh"

// The threads of one node read each link's record together, so it is fetched once for the whole multivector.
namespace syncbound::kernels::cuda {
namespace {

/// Lanes whose width is no constant, so that one kernel serves all widths. 2^shift threads share a row.
template <class T>
struct AnyLanes {
  using Widest = Lanes<T, kMaxWidth>;
  using Value = typename Widest::Value;

  Widest own;
  unsigned shift;

  [[nodiscard]] __device__ Value load(const T* multivector, std::int64_t row) const {
    return own.load(multivector + (row << shift) * Widest::kCount, 0);
  }
  __device__ void store(T* multivector, std::int64_t row, const Value& value) const {
    own.store(multivector + (row << shift) * Widest::kCount, 0, value);
  }
  [[nodiscard]] __device__ Value signs(std::uint32_t bits) const { return own.signs(bits); }
};

/// With `of_segments`, it adds up the segments of the long rows, for a second launch that finishes all rows.
template <class T, BlockKind Kind, class Rows>
__global__ void block_kernel(std::int64_t rows, unsigned shift, Rows op, Segments<T> segments,
                             bool of_segments) {
  const NodeLanes<AnyLanes<T>, Kind> lanes{{{threadIdx.x & ((1U << shift) - 1)}, shift}};
  const std::int64_t item = thread_index() >> shift;
  if (item >= (of_segments ? segments.count : rows)) return;
  const std::int64_t* const offsets = op.blocks.links.offsets;
  typename decltype(lanes)::Value sum{};
  typename Segments<T>::Run run{item, 0, 0};
  if (of_segments) {
    run = segments.find(item, rows, offsets);
  } else if (!op.skips_links()) {
    const std::int64_t count = offsets[item + 1] - offsets[item];
    if (count > kSegmentEntries) {
      sum = segments.total(lanes, item);
    } else {
      run = {item, offsets[item], static_cast<int>(count)};
    }
  }
  SYNCBOUND_UNROLL(1)
  for (int k = 0; k < run.count; ++k) op.add(lanes, run.row, run.begin + k, sum);
  if (of_segments) return lanes.store(segments.sums, item, sum);
  op.finish(lanes, item, sum);
}

}  // namespace

template <class T, template <class> class Op>
void run_blocks(const Context& context, Shape shape, Op<T> op) {
  const auto& plan = static_cast<const MatrixPlan&>(*std::exchange(op.blocks.links.plan, nullptr));
  const Segments<T> segments{plan.first_segments(), plan.segment_count(),
                             static_cast<T*>(plan.segment_sums())};
  const auto shift = static_cast<unsigned>(std::countr_zero(shape.width * sizeof(T) / kPackBytes));
  with_kind(op, [&]<class Rows, class Kind>(const Rows& rows, Kind /*kind*/) {
    const auto kernel = block_kernel<T, Kind::value, Rows>;
    if (segments.count > 0 && !rows.skips_links())
      context.run(kernel, Context::blocks_for(segments.count << shift), shape.rows, shift, rows, segments,
                  true);
    context.run(kernel, Context::blocks_for(shape.rows << shift), shape.rows, shift, rows, segments, false);
  });
}

template void run_blocks(const Context&, Shape, BlockProduct<float>);
template void run_blocks(const Context&, Shape, BlockProduct<double>);
template void run_blocks(const Context&, Shape, BlockNoise<float>);
template void run_blocks(const Context&, Shape, BlockNoise<double>);

}  // namespace syncbound::kernels::cuda
