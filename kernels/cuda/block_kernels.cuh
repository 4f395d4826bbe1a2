#pragma once

#include "common/block_ops.hpp"
#include "cuda/context.cuh"

namespace syncbound::kernels::cuda {

/// Launches an operation of common/block_ops.hpp.
template <class T, template <class> class Op>
void run_blocks(const Context& context, Shape shape, Op<T> op);

}  // namespace syncbound::kernels::cuda
