#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>

#include "emulation/emulation.hpp"

namespace syncbound::emulation {
namespace {

constexpr std::size_t kAlignment = 256;
constexpr std::size_t kRedZone = 4096;

/// All device memory. Addresses are not reused while anything is live, so a use after free is caught as well.
struct Arena {
  char* start = static_cast<char*>(
      mmap(nullptr, kArenaBytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  std::size_t used = 0;
  std::size_t live_bytes = 0;
  std::map<const char*, std::size_t> live;
};

Arena& arena() {
  static Arena instance;
  require(instance.start != MAP_FAILED, "cannot reserve the device's address space");
  return instance;
}

void protect(int protection) {
  require(mprotect(arena().start, arena().used + kRedZone, protection) == 0, "mprotect failed");
}

}  // namespace

Settings& settings() {
  static Settings instance;
  return instance;
}

Counters& counters() {
  static Counters instance;
  return instance;
}

void violation(std::string_view what) {
  std::fprintf(stderr, "emulated device: %.*s\n", static_cast<int>(what.size()), what.data());
  std::abort();
}

bool is_due(std::int64_t& countdown) {
  if (countdown < 0) return false;
  return countdown-- == 0;
}

bool call_fails() {
  ++counters().calls;
  return is_due(settings().calls_until_failure);
}

DeviceAccess::DeviceAccess() { protect(PROT_READ | PROT_WRITE); }

DeviceAccess::~DeviceAccess() { protect(PROT_NONE); }

void* allocate_device(std::size_t bytes) {
  Arena& memory = arena();
  if (memory.live.empty()) memory.used = 0;
  char* const start = memory.start + memory.used + kRedZone;
  const std::size_t padded = (bytes + kAlignment - 1) / kAlignment * kAlignment;
  memory.used += padded + 2 * kRedZone;
  require(memory.used + kRedZone < kArenaBytes, "the address space is used up");
  ASAN_POISON_MEMORY_REGION(start - kRedZone, padded + 2 * kRedZone);
  ASAN_UNPOISON_MEMORY_REGION(start, bytes);
  // New memory reads as NaN or -1.
  const DeviceAccess access;
  std::memset(start, 0xFF, bytes);
  memory.live[start] = bytes;
  memory.live_bytes += bytes;
  return start;
}

void free_device(void* memory) {
  const auto block = arena().live.find(static_cast<char*>(memory));
  require(block != arena().live.end(), "cudaFree of what is not an allocation");
  ASAN_POISON_MEMORY_REGION(memory, block->second);
  arena().live_bytes -= block->second;
  arena().live.erase(block);
}

std::size_t device_bytes_in_use() { return arena().live_bytes; }

bool is_in_arena(const void* memory) {
  return reinterpret_cast<std::uintptr_t>(memory) - reinterpret_cast<std::uintptr_t>(arena().start) <
         kArenaBytes;
}

bool is_device_range(const void* memory, std::size_t bytes) {
  auto block = arena().live.upper_bound(static_cast<const char*>(memory));
  if (!is_in_arena(memory) || block == arena().live.begin()) return false;
  --block;
  return static_cast<std::size_t>(static_cast<const char*>(memory) - block->first) + bytes <= block->second;
}

void reject_host_pointers(const void* argument, std::size_t bytes) {
  const auto page = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
  for (std::size_t offset = 0; offset + sizeof(void*) <= bytes; offset += sizeof(void*)) {
    char* word = nullptr;
    std::memcpy(static_cast<void*>(&word), static_cast<const char*>(argument) + offset, sizeof(word));
    const auto address = reinterpret_cast<std::uintptr_t>(word);
    // Below this lie pairs of small integers, and the sanitizer's own mappings.
    constexpr std::uintptr_t kLowestHostAddress = std::uintptr_t{1} << 46U;
    if (address < kLowestHostAddress || address >= 4 * kLowestHostAddress || is_in_arena(word)) continue;
    unsigned char resident = 0;
    require(mincore(word - address % page, 1, &resident) != 0, "a kernel was given a pointer to host memory");
  }
}

}  // namespace syncbound::emulation
