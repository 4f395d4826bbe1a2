#include <vector>

#include "cuda/dense_solver.cuh"

namespace syncbound::kernels::cuda {
namespace {

constexpr cublasFillMode_t kLower = CUBLAS_FILL_MODE_LOWER;

void check_solver(cusolverStatus_t status, const char* call) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    fail(call, "cuSOLVER status " + std::to_string(status), status == CUSOLVER_STATUS_ALLOC_FAILED);
}

/// Each warp fills one column of the lower triangle.
__global__ void scatter_laplacian(std::int64_t order, Sparse<double> adjacency, const double* diagonal,
                                  double* matrix) {
  for (std::int64_t column = thread_index() / kWarp; column < order; column += thread_count() / kWarp) {
    const unsigned lane = threadIdx.x % kWarp;
    if (lane == 0) matrix[column * order + column] = diagonal[column];
    for (std::int64_t entry = adjacency.offsets[column] + lane; entry < adjacency.offsets[column + 1];
         entry += kWarp) {
      if (adjacency.columns[entry] > column)
        matrix[column * order + adjacency.columns[entry]] = -adjacency.values[entry];
    }
  }
}

/// Writes the mean of the columns after the last one.
__global__ void append_mean_column(std::int64_t order, double* matrix) {
  for (std::int64_t row = thread_index(); row < order; row += thread_count()) {
    double sum = 0;
    for (std::int64_t column = 0; column <= row; ++column) sum += matrix[column * order + row];
    matrix[order * order + row] = sum / static_cast<double>(order);
  }
}

/// Each warp takes one pair of columns. The upper triangle is never read: cuSOLVER may have used it.
__global__ void column_distances(std::int64_t order, const double* matrix, std::int64_t count,
                                 const std::int32_t* ends, double* distances) {
  for (std::int64_t pair = thread_index() / kWarp; pair < count; pair += thread_count() / kWarp) {
    const std::int64_t first = ends[2 * pair];
    const std::int64_t second = ends[2 * pair + 1];
    const std::int64_t second_column = second == DenseFactor::kMean ? order : second;
    const std::int64_t second_top =
        second == DenseFactor::kMean ? 0 : (second == DenseFactor::kZero ? order : second);
    double sum = 0;
    for (std::int64_t row = (first < second_top ? first : second_top) + threadIdx.x % kWarp; row < order;
         row += kWarp) {
      const double step = (row >= first ? matrix[first * order + row] : 0) -
                          (row >= second_top ? matrix[second_column * order + row] : 0);
      sum += step * step;
    }
    for (int offset = 1; offset < kWarp; offset *= 2) sum += __shfl_xor_sync(kWholeWarp, sum, offset);
    if (threadIdx.x % kWarp == 0) distances[pair] = sum;
  }
}

class InverseFactor final : public DenseFactor {
 public:
  InverseFactor(const Context& context, std::int64_t order, Buffer<double> matrix)
      : context_(context), order_(order), matrix_(std::move(matrix)) {}

  void squared_distances(std::span<const std::int32_t> ends, std::span<double> distances) override {
    context_.activate();
    const auto device_ends = context_.allocate<std::int32_t>(ends.size());
    const auto device_distances = context_.allocate<double>(distances.size());
    context_.upload(device_ends.get(), ends.data(), ends.size_bytes());
    const auto count = static_cast<std::int64_t>(distances.size());
    context_.run(column_distances, Context::blocks_for(count * kWarp), order_, matrix_.get(), count,
                 device_ends.get(), device_distances.get());
    context_.download(distances.data(), device_distances.get(), distances.size_bytes());
  }

 private:
  const Context& context_;
  std::int64_t order_;
  Buffer<double> matrix_;
};

}  // namespace

void DenseSolver::start() {
  if (params_) return;
  handle_ = create_owned<decltype(handle_)>(context_.device(), [](cusolverDnHandle_t* out) {
    check_solver(cusolverDnCreate(out), "cusolverDnCreate");
  });
  check_solver(cusolverDnSetStream(handle_.get(), context_.stream()), "cusolverDnSetStream");
  params_ = create_owned<decltype(params_)>(context_.device(), [](cusolverDnParams_t* out) {
    check_solver(cusolverDnCreateParams(out), "cusolverDnCreateParams");
  });
}

template <class Query, class Routine>
int DenseSolver::call(const char* name, const Query& query, const Routine& routine) {
  start();
  std::size_t device_bytes = 0;
  std::size_t host_bytes = 0;
  check_solver(query(&device_bytes, &host_bytes), name);
  const auto device_workspace = context_.allocate<char>(device_bytes);
  std::vector<char> host_workspace(host_bytes);
  const auto info = context_.allocate<int>(1);
  context_.clear(info.get(), sizeof(int));
  check_solver(routine(device_workspace.get(), device_bytes, host_workspace.data(), host_bytes, info.get()),
               name);
  const int result = context_.read(info.get());
  if (result < 0) fail(name, "argument " + std::to_string(-result) + " is wrong", false);
  return result;
}

std::unique_ptr<DenseFactor> DenseSolver::factor(std::int64_t order, Sparse<double> adjacency,
                                                 const double* diagonal) {
  // Before CUDA 12.4.1, cusolverDnXtrtri asks for an eighth of the workspace that it uses. The library that
  // is loaded may be older than the one that we were built with.
  constexpr int kSoundVersion = 11601;
  int version = 0;
  check_solver(cusolverGetVersion(&version), "cusolverGetVersion");
  if (version < kSoundVersion) return nullptr;

  const std::size_t size = order * (order + 1);
  auto matrix = context_.allocate<double>(size);
  context_.clear(matrix.get(), size * sizeof(double));
  adjacency.plan = nullptr;
  context_.run(scatter_laplacian, Context::blocks_for(order * kWarp), order, adjacency, diagonal,
               matrix.get());

  const auto factoring = [&](auto function) {
    return [&, function](auto... rest) {
      return function(handle_.get(), params_.get(), kLower, order, CUDA_R_64F, matrix.get(), order,
                      CUDA_R_64F, rest...);
    };
  };
  if (call("cusolverDnXpotrf", factoring(cusolverDnXpotrf_bufferSize), factoring(cusolverDnXpotrf)) > 0)
    return nullptr;
  const auto inverting = [&](auto function) {
    return [&, function](auto... rest) {
      return function(handle_.get(), kLower, CUBLAS_DIAG_NON_UNIT, order, CUDA_R_64F, matrix.get(), order,
                      rest...);
    };
  };
  if (call("cusolverDnXtrtri", inverting(cusolverDnXtrtri_bufferSize), inverting(cusolverDnXtrtri)) > 0)
    return nullptr;
  context_.run(append_mean_column, Context::blocks_for(order), order, matrix.get());
  return std::make_unique<InverseFactor>(context_, order, std::move(matrix));
}

}  // namespace syncbound::kernels::cuda
