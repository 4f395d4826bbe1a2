#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "syncbound/error.hpp"

#include SYNCBOUND_LAUNCH_HEADER

namespace syncbound::kernels::cuda {

inline constexpr int kWarp = 32;
inline constexpr int kBlockThreads = 256;
inline constexpr unsigned kWholeWarp = 0xFFFFFFFFU;

[[noreturn]] void fail(const char* call, const std::string& cause, bool out_of_memory);
void check(cudaError_t status, const char* call);

/// Owns a handle that `Destroy` frees. A failure to free cannot be reported from a destructor, and a broken
/// device shows at the next call anyway.
template <auto Destroy>
struct Destroyer {
  template <class Handle>
  void operator()(Handle handle) const noexcept {
    if (static_cast<int>(Destroy(handle)) != 0) cudaGetLastError();
  }
};
template <class Handle, auto Destroy>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Destroyer<Destroy>>;

/// Calls create(&handle), which checks its own status.
template <class Owner, class Create>
Owner create_owned(const Create& create) {
  typename Owner::pointer handle = nullptr;
  create(&handle);
  return Owner(handle);
}

template <class T>
using Buffer = Owned<T*, cudaFree>;

/// A device, and the one stream on which all work runs in order.
class Context {
 public:
  explicit Context(int device);

  /// The current device belongs to the thread, so every entry point calls this.
  void activate() const { check(cudaSetDevice(device_), "cudaSetDevice"); }
  [[nodiscard]] cudaStream_t stream() const { return stream_.get(); }

  template <class T>
  [[nodiscard]] Buffer<T> allocate(std::size_t count) const {
    void* memory = nullptr;
    check(cudaMalloc(&memory, std::max<std::size_t>(count, 1) * sizeof(T)), "cudaMalloc");
    return Buffer<T>(static_cast<T*>(memory));
  }
  void clear(void* memory, std::size_t bytes) const;
  /// Both copies wait, so the host memory is free on return.
  void upload(void* memory, const void* host, std::size_t bytes) const;
  void download(void* host, const void* memory, std::size_t bytes) const;

  template <class T>
  [[nodiscard]] T read(const T* memory) const {
    T value{};
    download(&value, memory, sizeof(T));
    return value;
  }

  /// Enough blocks for one thread for each item, up to `limit`. Kernels stride over what is left.
  [[nodiscard]] static unsigned blocks_for(std::int64_t items, std::int64_t limit = 1 << 30) {
    return static_cast<unsigned>(
        std::clamp<std::int64_t>((items + kBlockThreads - 1) / kBlockThreads, 1, limit));
  }
  /// How many blocks the device runs at once.
  [[nodiscard]] int resident_blocks() const { return resident_blocks_; }

  template <class... Parameters>
  void run(void (*kernel)(Parameters...), unsigned blocks,
           const std::type_identity_t<Parameters>&... arguments) const {
    check(launch(kernel, blocks, kBlockThreads, stream(), arguments...), "a kernel launch");
  }

 private:
  int device_;
  int resident_blocks_ = 0;
  Owned<cudaStream_t, cudaStreamDestroy> stream_;
};

int device_attribute(cudaDeviceAttr attribute, int device);

__device__ inline std::int64_t thread_index() { return std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x; }
__device__ inline std::int64_t thread_count() { return std::int64_t{gridDim.x} * blockDim.x; }

}  // namespace syncbound::kernels::cuda
