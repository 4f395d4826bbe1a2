#pragma once

#include <array>

#include "backend.hpp"
#include "cuda/sparse_plan.cuh"

namespace syncbound::kernels::cuda {

/// Each has kernels of its own.
inline constexpr std::array kWidths{kMaxWidth, 16, 8, kNarrowWidth};

/// Launches the kernels of each block operation. It neither allocates nor waits.
class OperationRunner {
 public:
  explicit OperationRunner(const Context& context);

  void run(Shape shape, const Operation<float>& operation);
  void run(Shape shape, const Operation<double>& operation);

 private:
  /// Finds the shape's width among kWidths, from `Index` on.
  template <class T, std::size_t Index = 0>
  void dispatch(Shape shape, const Operation<T>& operation);
  template <class T, int Width, class Op>
  void run_rows(std::int64_t rows, Op op);

  const Context& context_;
  Buffer<double> block_sums_;
};

}  // namespace syncbound::kernels::cuda
