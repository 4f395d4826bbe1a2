#include "cpu/memory.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <memory>
#include <new>

namespace syncbound::kernels::cpu {
namespace {

constexpr std::size_t kCacheLine = 64;
constexpr std::size_t kPage = 4096;
constexpr std::size_t kHugePage = std::size_t{2} << 20U;

}  // namespace

void* allocate_aligned(std::size_t bytes) {
  // Any alignment above malloc's own takes its slow path, which small fronts by the thousand cannot afford.
  const std::size_t alignment =
      bytes >= kHugePage ? kHugePage : (bytes >= kPage ? kCacheLine : alignof(std::max_align_t));
  void* memory = nullptr;
  if (posix_memalign(&memory, alignment, bytes > 0 ? bytes : 1) != 0) {
    throw std::bad_alloc();
  }
  advise_huge_pages(memory, bytes);
  return memory;
}

void advise_huge_pages(void* memory, std::size_t bytes) {
  if (std::align(kHugePage, kHugePage, memory, bytes) != nullptr) madvise(memory, bytes, MADV_HUGEPAGE);
}

}  // namespace syncbound::kernels::cpu
