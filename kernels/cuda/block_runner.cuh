#pragma once

#include "backend.hpp"
#include "cuda/sparse_plan.cuh"

namespace syncbound::kernels::cuda {

/// Launches the kernels of each block operation. It neither allocates nor waits, but for a plan's first
/// product.
class BlockRunner {
 public:
  explicit BlockRunner(const Context& context);

  void run(Shape shape, const Operation<float>& operation);
  void run(Shape shape, const Operation<double>& operation);

 private:
  template <class T>
  void dispatch(Shape shape, const Operation<T>& operation);
  template <class T, class Op>
  void run_rows(Shape shape, Op op);

  const Context& context_;
  SparseLibrary library_;
  Buffer<double> block_sums_;
};

}  // namespace syncbound::kernels::cuda
