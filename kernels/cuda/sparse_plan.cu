

#include <limits>

#include "cuda/primitives.cuh"
#include "cuda/row_kernels.cuh"
#include "cuda/sparse_plan.cuh"

namespace syncbound::kernels::cuda {
namespace {

void check_sparse(cusparseStatus_t status, const char* call) {
  if (status != CUSPARSE_STATUS_SUCCESS)
    fail(call, cusparseGetErrorString(status), status == CUSPARSE_STATUS_ALLOC_FAILED);
}

__global__ void count_segments(std::int64_t rows, const std::int64_t* offsets, std::int32_t* counts) {
  for (std::int64_t row = thread_index(); row <= rows; row += thread_count()) {
    const std::int64_t length = row < rows ? offsets[row + 1] - offsets[row] : 0;
    counts[row] = length > kSegmentEntries
                      ? static_cast<std::int32_t>((length + kSegmentEntries - 1) / kSegmentEntries)
                      : 0;
  }
}

__global__ void narrow_offsets(std::int64_t count, const std::int64_t* offsets, std::int32_t* narrow) {
  for (std::int64_t k = thread_index(); k < count; k += thread_count())
    narrow[k] = static_cast<std::int32_t>(offsets[k]);
}

}  // namespace

cusparseHandle_t SparseLibrary::handle() {
  if (!handle_) {
    auto handle = create_owned<decltype(handle_)>(context_.device(), [](cusparseHandle_t* out) {
      check_sparse(cusparseCreate(out), "cusparseCreate");
    });
    check_sparse(cusparseSetStream(handle.get(), context_.stream()), "cusparseSetStream");
    handle_ = std::move(handle);
  }
  return handle_.get();
}

MatrixPlan::MatrixPlan(const Context& context, std::int64_t rows, const std::int64_t* offsets,
                       std::int64_t longest_row, int unknowns)
    : context_(context) {
  if (longest_row <= kSegmentEntries) return;
  first_segments_ = context.allocate<std::int32_t>(rows + 1);
  std::int32_t* const first = first_segments_.get();
  context.run(count_segments, Context::blocks_for(rows + 1), rows, offsets, first);
  exclusive_scan(context, first, rows + 1);
  segment_count_ = context.read(first + rows);
  segment_sums_ = context.allocate<double>(segment_count_ * unknowns * kMaxWidth);
}

bool MatrixPlan::fits_library(Shape shape, std::int64_t entries) {
  constexpr std::int64_t kLimit = std::numeric_limits<std::int32_t>::max() / 2;
  return entries > 0 && entries < kLimit && shape.rows * shape.width < kLimit;
}

template <class T>
void MatrixPlan::multiply(SparseLibrary& library, Shape shape, const Sparse<T>& matrix, const T* x, T* y) {
  constexpr cudaDataType kType = std::is_same_v<T, float> ? CUDA_R_32F : CUDA_R_64F;
  constexpr cusparseOperation_t kPlain = CUSPARSE_OPERATION_NON_TRANSPOSE;
  // The algorithm that cuSPARSE recommends for row-major blocks. Its last digits may vary from run to run.
  constexpr cusparseSpMMAlg_t kAlgorithm = CUSPARSE_SPMM_CSR_ALG2;
  const T one = 1;
  const T zero = 0;
  if (!narrow_offsets_) {
    auto narrow = context_.allocate<std::int32_t>(shape.rows + 1);
    context_.run(narrow_offsets, Context::blocks_for(shape.rows + 1), shape.rows + 1, matrix.offsets,
                 narrow.get());
    narrow_offsets_ = std::move(narrow);
  }
  if (!products_.contains(shape.width)) {
    Product product;
    product.matrix =
        create_owned<decltype(product.matrix)>(context_.device(), [&](cusparseSpMatDescr_t* out) {
          check_sparse(
              cusparseCreateCsr(out, shape.rows, shape.rows, matrix.entries, narrow_offsets_.get(),
                                const_cast<std::int32_t*>(matrix.columns), const_cast<T*>(matrix.values),
                                CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO, kType),
              "cusparseCreateCsr");
        });
    const auto describe = [&](T* block) {
      return create_owned<decltype(product.x)>(context_.device(), [&](cusparseDnMatDescr_t* out) {
        check_sparse(
            cusparseCreateDnMat(out, shape.rows, shape.width, shape.width, block, kType, CUSPARSE_ORDER_ROW),
            "cusparseCreateDnMat");
      });
    };
    product.x = describe(const_cast<T*>(x));
    product.y = describe(y);
    std::size_t bytes = 0;
    check_sparse(cusparseSpMM_bufferSize(library.handle(), kPlain, kPlain, &one, product.matrix.get(),
                                         product.x.get(), &zero, product.y.get(), kType, kAlgorithm, &bytes),
                 "cusparseSpMM_bufferSize");
    product.workspace = context_.allocate<char>(bytes);
    products_.emplace(shape.width, std::move(product));
  }
  const Product& product = products_.at(shape.width);
  check_sparse(cusparseDnMatSetValues(product.x.get(), const_cast<T*>(x)), "cusparseDnMatSetValues");
  check_sparse(cusparseDnMatSetValues(product.y.get(), y), "cusparseDnMatSetValues");
  check_sparse(cusparseSpMM(library.handle(), kPlain, kPlain, &one, product.matrix.get(), product.x.get(),
                            &zero, product.y.get(), kType, kAlgorithm, product.workspace.get()),
               "cusparseSpMM");
}

template void MatrixPlan::multiply(SparseLibrary&, Shape, const Sparse<float>&, const float*, float*);
template void MatrixPlan::multiply(SparseLibrary&, Shape, const Sparse<double>&, const double*, double*);

}  // namespace syncbound::kernels::cuda
