#pragma once

#include "common/portable.hpp"
#include "cuda/context.cuh"

namespace syncbound::kernels::cuda {

/// What the device keeps beside a matrix: the segments of its long rows.
class MatrixPlan final : public SparsePlan {
 public:
  MatrixPlan(const Context& context, std::int64_t rows, const std::int64_t* offsets, std::int64_t longest_row,
             int unknowns);

  [[nodiscard]] std::int64_t segment_count() const { return segment_count_; }
  [[nodiscard]] const std::int32_t* first_segments() const { return first_segments_.get(); }
  /// Room for a multivector of either precision with a node for each segment.
  [[nodiscard]] void* segment_sums() const { return segment_sums_.get(); }

 private:
  std::int64_t segment_count_ = 0;
  Buffer<std::int32_t> first_segments_;
  Buffer<double> segment_sums_;
};

}  // namespace syncbound::kernels::cuda
