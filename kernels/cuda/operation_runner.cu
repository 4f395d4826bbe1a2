#include <stdexcept>
#include <utility>

#include "cuda/block_kernels.cuh"
#include "cuda/operation_runner.cuh"
#include "cuda/row_kernels.cuh"
#include "cuda/tile_kernels.cuh"

namespace syncbound::kernels::cuda {

OperationRunner::OperationRunner(const Context& context)
    : context_(context),
      block_sums_(context.allocate<double>(std::size_t{1} * context.largest_wave() * kMaxWidth * kMaxWidth)) {
}

template <class T, int Width, class Op>
void OperationRunner::run_rows(std::int64_t rows, Op op) {
  constexpr int kParts = Lanes<T, Width>::kParts;
  Segments<T> segments;
  if constexpr (SparseOp<Op>) {
    const auto& plan = static_cast<const MatrixPlan&>(*std::exchange(op.matrix.plan, nullptr));
    segments = {plan.first_segments(), plan.segment_count(), static_cast<T*>(plan.segment_sums())};
    if (segments.count > 0)
      context_.run(segment_kernel<T, Width, Op>, Context::blocks_for(segments.count * kParts), rows, op,
                   segments);
  }
  const auto kernel = row_kernel<T, Width, Op>;
  if constexpr (Op::kSums > 0) {
    const unsigned blocks = context_.one_wave_for(kernel, rows * kParts);
    context_.run(kernel, blocks, rows, op, segments, block_sums_.get());
    context_.run(total_kernel<double>, Op::kSums, block_sums_.get(), blocks, Width, op.sums);
  } else if (rows > 0) {
    context_.run(kernel, Context::blocks_for(rows * kParts), rows, op, segments, nullptr);
  }
}

template <class T, std::size_t Index>
void OperationRunner::dispatch(Shape shape, const Operation<T>& operation) {
  static constexpr int kWidth = kWidths[Index];
  if (shape.width != kWidth) {
    if constexpr (Index + 1 < kWidths.size()) return dispatch<T, Index + 1>(shape, operation);
    throw std::logic_error("a block has a width that the GPU has no kernels for");
  }
  const auto launch_one = [&](const auto& op) {
    using Op = std::decay_t<decltype(op)>;
    if constexpr (ColumnOp<Op>) {
      context_.run(column_kernel<Op>, 1, op, kWidth);
    } else if constexpr (BlockOp<Op>) {
      run_blocks(context_, shape, op);
    } else if constexpr (std::is_same_v<Op, Gram<T>>) {
      const auto kernel = gram_kernel<T, kWidth>;
      const unsigned blocks = context_.one_wave_for(kernel, shape.rows * kGramTeam<T, kWidth> / kGramRun);
      context_.run(kernel, blocks, shape.rows, op, block_sums_.get());
      context_.run(total_kernel<T>, kWidth, block_sums_.get(), blocks, kWidth, op.result);
    } else if constexpr (std::is_same_v<Op, Mix<T>>) {
      const std::int64_t tiles = (shape.rows + kMixRows - 1) / kMixRows;
      context_.run(mix_kernel<T, kWidth>, Context::blocks_for(tiles * Lanes<T, kWidth>::kParts), shape.rows,
                   op);
    } else {
      this->template run_rows<T, kWidth>(shape.rows, op);
    }
  };
  std::visit(launch_one, operation);
}

void OperationRunner::run(Shape shape, const Operation<float>& operation) {
  dispatch<float>(shape, operation);
}

void OperationRunner::run(Shape shape, const Operation<double>& operation) {
  dispatch<double>(shape, operation);
}

}  // namespace syncbound::kernels::cuda
