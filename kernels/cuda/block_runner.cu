#include <utility>

#include "cuda/block_runner.cuh"
#include "cuda/row_kernels.cuh"

namespace syncbound::kernels::cuda {
namespace {

/// Turns y = adjacency x into y = L x, and takes the sums of Apply in the same pass.
template <class T>
struct CompleteApply {
  static constexpr int kSums = Apply<T>::kSums;
  const T* degrees;
  const T* x;
  T* y;
  double* sums;

  __device__ void finish(const Lane<T>& lane, std::int64_t row, double* partial) const {
    const T own = lane.load(x, row);
    const T product = own * degrees[row] - lane.load(y, row);
    lane.store(y, row, product);
    partial[0] += own * product;
    partial[1] += own * own;
  }
};

}  // namespace

BlockRunner::BlockRunner(const Context& context)
    : context_(context),
      library_(context),
      block_sums_(
          context.allocate<double>(std::size_t{1} * context.resident_blocks() * kMaxWidth * kMaxWidth)) {}

template <class T, class Op>
void BlockRunner::run_rows(Shape shape, Op op) {
  Segments<T> segments;
  if constexpr (SparseOp<Op>) {
    auto& plan = static_cast<MatrixPlan&>(*std::exchange(op.matrix.plan, nullptr));
    if constexpr (std::is_same_v<Op, Apply<T>>) {
      if (op.degrees != nullptr && MatrixPlan::fits_library(shape, op.matrix.entries)) {
        plan.multiply(library_, shape, op.matrix, op.x, op.y);
        return run_rows<T>(shape, CompleteApply<T>{op.degrees, op.x, op.y, op.sums});
      }
    }
    segments = {plan.first_segments(), plan.segment_count(), static_cast<T*>(plan.segment_sums())};
    if (segments.count > 0)
      context_.run(segment_kernel<T, Op>, Context::blocks_for(segments.count * shape.width), shape, op,
                   segments);
  }
  if constexpr (Op::kSums > 0) {
    const unsigned blocks = Context::blocks_for(shape.rows * shape.width, context_.resident_blocks());
    context_.run(row_kernel<T, Op>, blocks, shape, op, segments, block_sums_.get());
    context_.run(total_kernel<double>, Op::kSums, block_sums_.get(), blocks, shape.width, op.sums);
  } else if (shape.rows > 0) {
    context_.run(row_kernel<T, Op>, Context::blocks_for(shape.rows * shape.width), shape, op, segments,
                 nullptr);
  }
}

template <class T>
void BlockRunner::dispatch(Shape shape, const Operation<T>& operation) {
  const auto launch_one = [&](const auto& op) {
    using Op = std::decay_t<decltype(op)>;
    if constexpr (ColumnOp<Op>) {
      context_.run(column_kernel<Op>, 1, op, shape.width);
    } else if constexpr (std::is_same_v<Op, Gram<T>>) {
      const unsigned blocks =
          Context::blocks_for(shape.rows * (kBlockThreads / kGramRows), context_.resident_blocks());
      context_.run(gram_kernel<T>, blocks, shape, op, block_sums_.get());
      context_.run(total_kernel<T>, shape.width, block_sums_.get(), blocks, shape.width, op.result);
    } else {
      this->template run_rows<T>(shape, op);
    }
  };
  std::visit(launch_one, operation);
}

void BlockRunner::run(Shape shape, const Operation<float>& operation) { dispatch<float>(shape, operation); }

void BlockRunner::run(Shape shape, const Operation<double>& operation) { dispatch<double>(shape, operation); }

}  // namespace syncbound::kernels::cuda
