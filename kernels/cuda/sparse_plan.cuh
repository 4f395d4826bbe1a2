#pragma once

#include <cusparse.h>

#include <map>

#include "common/portable.hpp"
#include "cuda/context.cuh"

namespace syncbound::kernels::cuda {

/// cuSPARSE on the context's stream, started when first needed.
class SparseLibrary {
 public:
  explicit SparseLibrary(const Context& context) : context_(context) {}
  cusparseHandle_t handle();

 private:
  const Context& context_;
  Owned<cusparseHandle_t, cusparseDestroy> handle_;
};

/// What the device keeps beside a matrix: the segments of its long rows, and its cuSPARSE descriptors.
class MatrixPlan final : public SparsePlan {
 public:
  MatrixPlan(const Context& context, std::int64_t rows, const std::int64_t* offsets, std::int64_t longest_row,
             int unknowns);

  [[nodiscard]] std::int64_t segment_count() const { return segment_count_; }
  [[nodiscard]] const std::int32_t* first_segments() const { return first_segments_.get(); }
  /// Room for a multivector of either precision with a node for each segment.
  [[nodiscard]] void* segment_sums() const { return segment_sums_.get(); }

  /// cuSPARSE wants offsets and columns of one type. Larger matrices go to our own kernel, which saves
  /// widening every column index.
  static bool fits_library(Shape shape, std::int64_t entries);

  /// y = matrix x by cuSPARSE, for a square matrix. The first call for a width allocates.
  template <class T>
  void multiply(SparseLibrary& library, Shape shape, const Sparse<T>& matrix, const T* x, T* y);

 private:
  struct Product {
    Owned<cusparseSpMatDescr_t, cusparseDestroySpMat> matrix;
    Owned<cusparseDnMatDescr_t, cusparseDestroyDnMat> x;
    Owned<cusparseDnMatDescr_t, cusparseDestroyDnMat> y;
    Buffer<char> workspace;
  };

  const Context& context_;
  std::int64_t segment_count_ = 0;
  Buffer<std::int32_t> first_segments_;
  Buffer<double> segment_sums_;
  Buffer<std::int32_t> narrow_offsets_;
  std::map<int, Product> products_;
};

}  // namespace syncbound::kernels::cuda
