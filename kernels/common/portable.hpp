#pragma once

#include <cstdint>

// Kernel bodies are written once and compiled for both the host and the device.
#ifdef __CUDACC__
#define SYNCBOUND_BODY __host__ __device__ __forceinline__
#else
#define SYNCBOUND_BODY inline
#endif

#define SYNCBOUND_PRAGMA(text) _Pragma(#text)
#ifdef __CUDA_ARCH__
#define SYNCBOUND_UNROLL(count) SYNCBOUND_PRAGMA(unroll count)
#else
#define SYNCBOUND_UNROLL(count)
#endif
// For a loop over an array that must live in registers. It has at most six steps.
#ifdef __CUDA_ARCH__
#define SYNCBOUND_UNROLL_ALL SYNCBOUND_PRAGMA(unroll)
#elif defined(__CUDACC__) || defined(__SANITIZE_ADDRESS__) || defined(__clang__)
#define SYNCBOUND_UNROLL_ALL
#else
#define SYNCBOUND_UNROLL_ALL SYNCBOUND_PRAGMA(GCC unroll 6)
#endif

namespace syncbound::kernels {

/// A multivector is stored row-major: `width` columns side by side for each of `rows` rows.
struct Shape {
  std::int64_t rows = 0;
  int width = 0;
};

inline constexpr int kNarrowWidth = 4;
inline constexpr int kMaxWidth = 32;

/// What a back end has worked out about a sparse matrix in order to multiply by it.
class SparsePlan {
 public:
  virtual ~SparsePlan() = default;
};

/// Compressed sparse rows, in the back end's memory.
template <class T>
struct Sparse {
  std::int64_t entries = 0;
  const std::int64_t* offsets = nullptr;
  const std::int32_t* columns = nullptr;
  const T* values = nullptr;
  SparsePlan* plan = nullptr;
};

}  // namespace syncbound::kernels
