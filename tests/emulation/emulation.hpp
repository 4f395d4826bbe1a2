#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <vector>

// A CUDA device on the host, for tests alone. It is never installed, and calls itself "emulated".
namespace syncbound::emulation {

enum class ThreadOrder { ascending, descending };

struct Gpu {
  /// The compute capability, times ten.
  int capability = 80;
  /// Whether another process has it in exclusive mode.
  bool is_busy = false;
  /// What other processes have taken of its memory.
  std::size_t taken_bytes = 0;
  bool has_pools = true;
};

struct Settings {
  ThreadOrder order = ThreadOrder::ascending;
  std::size_t memory_bytes = std::size_t{1} << 30U;
  int multiprocessors = 2;
  /// They share the bytes that are in use.
  std::vector<Gpu> gpus{Gpu{}};
  int cusolver_version = 11601;
  /// The number of calls that succeed before one fails, or -1. It counts allocations, launches, or every call
  /// of the runtime and the libraries that returns a status and frees nothing.
  std::int64_t allocations_until_failure = -1;
  std::int64_t launches_until_failure = -1;
  std::int64_t calls_until_failure = -1;
};

struct Counters {
  /// From the host, of a kernel or of a whole graph.
  std::int64_t launches = 0;
  std::int64_t kernels = 0;
  std::int64_t captures = 0;
  unsigned largest_grid = 0;
  std::int64_t synchronizations = 0;
  std::int64_t allocations = 0;
  std::int64_t calls = 0;
  std::int64_t bytes_up = 0;
  std::int64_t bytes_down = 0;
  /// Allocations, streams, handles and descriptors that have not been freed.
  std::int64_t live_objects = 0;
};

Settings& settings();
Counters& counters();

/// Stops the program: the code under test has done what CUDA does not allow.
[[noreturn]] void violation(std::string_view what);
inline void require(bool condition, std::string_view what) {
  if (!condition) violation(what);
}

/// Counts a call, and says whether it is the one that is to fail.
bool call_fails();
bool is_due(std::int64_t& countdown);

/// Fails during a stream capture, which forbids calls that wait or allocate, or would not replay them.
void require_no_capture(std::string_view call);

void* allocate_device(std::size_t bytes);
void free_device(void* memory);
std::size_t device_bytes_in_use();
/// Whether the bytes lie within one live allocation.
bool is_device_range(const void* memory, std::size_t bytes);
bool is_in_arena(const void* memory);
inline constexpr std::size_t kArenaBytes = std::size_t{1} << 36U;

/// Device memory is unreachable except while one of these exists.
class DeviceAccess {
 public:
  DeviceAccess();
  DeviceAccess(const DeviceAccess&) = delete;
  DeviceAccess& operator=(const DeviceAccess&) = delete;
  ~DeviceAccess();
};

/// Runs `thread` for each thread of a grid, each as far as it can get before the next one starts.
void run_grid(unsigned blocks, unsigned threads, const std::function<void()>& thread);
void block_barrier();
std::uint64_t shuffle_xor(unsigned mask, std::uint64_t value, int offset);

/// Fails if a kernel's argument holds an address in host memory.
void reject_host_pointers(const void* argument, std::size_t bytes);

}  // namespace syncbound::emulation
