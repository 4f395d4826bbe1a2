#include <cusolverDn.h>

#include <cmath>
#include <vector>

#include "emulation/launch.hpp"

// Stand-ins for cuSOLVER that enforce its documented preconditions.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

using namespace syncbound::emulation;

struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};

struct cusolverDnParams {};

namespace {

constexpr std::size_t kHostWorkspace = 48;

std::size_t device_workspace(std::int64_t order) { return 64 + 24 * order; }

/// The lower triangle of a column-major matrix on the device.
struct Triangle {
  double* values;
  std::int64_t order;
  std::int64_t leading;

  Triangle(cusolverDnHandle_t handle, cublasFillMode_t fill, std::int64_t n, cudaDataType type,
           const void* matrix, std::int64_t lda)
      : values(static_cast<double*>(const_cast<void*>(matrix))), order(n), leading(lda) {
    require_stream(handle->stream);
    require(fill == CUBLAS_FILL_MODE_LOWER && type == CUDA_R_64F,
            "only lower triangles of doubles are emulated");
    require(n >= 1 && lda >= n, "cuSOLVER: the order or the leading dimension is too small");
    require(is_device_range(matrix, ((n - 1) * lda + n) * sizeof(double)),
            "cuSOLVER: the matrix is not within a device allocation");
  }

  double& operator()(std::int64_t row, std::int64_t column) const { return values[column * leading + row]; }

  /// The real routines may use the other triangle as scratch space.
  void spoil_upper() const {
    for (std::int64_t column = 0; column < order; ++column) std::fill_n(&(*this)(0, column), column, NAN);
  }
};

cusolverStatus_t report_workspace(const Triangle& matrix, size_t* device_bytes, size_t* host_bytes) {
  if (call_fails()) return CUSOLVER_STATUS_INTERNAL_ERROR;
  *device_bytes = device_workspace(matrix.order);
  *host_bytes = kHostWorkspace;
  return CUSOLVER_STATUS_SUCCESS;
}

struct Workspace {
  void* device;
  std::size_t device_bytes;
  void* host;
  std::size_t host_bytes;
  int* info;
};

/// Runs a routine that returns its info.
template <class Routine>
cusolverStatus_t run(cusolverDnHandle_t handle, const Triangle& matrix, const Workspace& workspace,
                     const Routine& routine) {
  require(workspace.device_bytes >= device_workspace(matrix.order) &&
              is_device_range(workspace.device, workspace.device_bytes),
          "cuSOLVER: the device workspace is too small");
  require(workspace.host_bytes >= kHostWorkspace && !is_in_arena(workspace.host),
          "cuSOLVER: the host workspace is too small");
  require(is_device_range(workspace.info, sizeof(int)), "cuSOLVER: info must be on the device");
  std::memset(workspace.host, 0, workspace.host_bytes);
  require_no_capture("cuSOLVER");
  // A failure can also come through info alone.
  const cudaError_t status = submit(handle->stream, [&] { *workspace.info = call_fails() ? -1 : routine(); });
  return status == cudaSuccess ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_EXECUTION_FAILED;
}

template <class Object>
cusolverStatus_t create_object(Object** out) {
  if (call_fails()) return CUSOLVER_STATUS_NOT_INITIALIZED;
  *out = new Object;
  ++counters().live_objects;
  return CUSOLVER_STATUS_SUCCESS;
}

template <class Object>
cusolverStatus_t destroy_object(Object* object) {
  delete object;
  --counters().live_objects;
  return CUSOLVER_STATUS_SUCCESS;
}

}  // namespace

cusolverStatus_t cusolverGetVersion(int* version) {
  if (call_fails()) return CUSOLVER_STATUS_INTERNAL_ERROR;
  *version = settings().cusolver_version;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) { return create_object(handle); }
cusolverStatus_t cusolverDnCreateParams(cusolverDnParams_t* params) { return create_object(params); }
cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) { return destroy_object(handle); }
cusolverStatus_t cusolverDnDestroyParams(cusolverDnParams_t params) { return destroy_object(params); }

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  if (call_fails()) return CUSOLVER_STATUS_INTERNAL_ERROR;
  handle->stream = stream;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXpotrf_bufferSize(cusolverDnHandle_t handle, cusolverDnParams_t /*params*/,
                                             cublasFillMode_t fill, int64_t n, cudaDataType type,
                                             const void* a, int64_t lda, cudaDataType /*compute*/,
                                             size_t* device_bytes, size_t* host_bytes) {
  return report_workspace({handle, fill, n, type, a, lda}, device_bytes, host_bytes);
}

cusolverStatus_t cusolverDnXpotrf(cusolverDnHandle_t handle, cusolverDnParams_t params, cublasFillMode_t fill,
                                  int64_t n, cudaDataType type, void* a, int64_t lda, cudaDataType compute,
                                  void* device, size_t device_bytes, void* host, size_t host_bytes,
                                  int* info) {
  require(params != nullptr && compute == type, "cusolverDnXpotrf: no parameters, or mixed precision");
  const Triangle matrix(handle, fill, n, type, a, lda);
  return run(handle, matrix, {device, device_bytes, host, host_bytes, info}, [&] {
    for (std::int64_t column = 0; column < n; ++column) {
      for (std::int64_t row = column; row < n; ++row) {
        double value = matrix(row, column);
        for (std::int64_t k = 0; k < column; ++k) value -= matrix(row, k) * matrix(column, k);
        if (row == column && !(value > 0)) return static_cast<int>(column + 1);
        matrix(row, column) = row == column ? std::sqrt(value) : value / matrix(column, column);
      }
    }
    matrix.spoil_upper();
    return 0;
  });
}

cusolverStatus_t cusolverDnXtrtri_bufferSize(cusolverDnHandle_t handle, cublasFillMode_t fill,
                                             cublasDiagType_t /*diagonal*/, int64_t n, cudaDataType type,
                                             void* a, int64_t lda, size_t* device_bytes, size_t* host_bytes) {
  return report_workspace({handle, fill, n, type, a, lda}, device_bytes, host_bytes);
}

cusolverStatus_t cusolverDnXtrtri(cusolverDnHandle_t handle, cublasFillMode_t fill, cublasDiagType_t diagonal,
                                  int64_t n, cudaDataType type, void* a, int64_t lda, void* device,
                                  size_t device_bytes, void* host, size_t host_bytes, int* info) {
  require(diagonal == CUBLAS_DIAG_NON_UNIT, "a unit diagonal is not emulated");
  const Triangle matrix(handle, fill, n, type, a, lda);
  return run(handle, matrix, {device, device_bytes, host, host_bytes, info}, [&] {
    for (std::int64_t column = 0; column < n; ++column) {
      if (matrix(column, column) == 0) return static_cast<int>(column + 1);
      matrix(column, column) = 1 / matrix(column, column);
      for (std::int64_t row = column + 1; row < n; ++row) {
        double sum = 0;
        for (std::int64_t k = column; k < row; ++k) sum += matrix(row, k) * matrix(k, column);
        matrix(row, column) = -sum / matrix(row, row);
      }
    }
    return 0;
  });
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
