#pragma once

#include "common/block_ops.hpp"
#include "cpu/isa.hpp"

namespace syncbound::kernels::cpu {

/// Runs an operation of common/block_ops.hpp on all threads.
template <class T, template <class> class Op>
void run_blocks(Isa isa, Shape shape, const Op<T>& op);

}  // namespace syncbound::kernels::cpu
