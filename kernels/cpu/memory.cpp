#include "cpu/memory.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <new>
#include <utility>

namespace syncbound::kernels::cpu {
namespace {

constexpr std::size_t kCacheLine = 64;
constexpr std::size_t kPage = 4096;
constexpr std::size_t kHugePage = std::size_t{2} << 20U;

// A sanitiser must see each block come from malloc.
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr std::size_t kLeastMapped = SIZE_MAX;
#else
/// Rounding up to huge pages then wastes at most half.
constexpr std::size_t kLeastMapped = kHugePage / 2;
#endif

/// Maps large blocks. It moves spare pages into a new block by changing the page tables, so blocks of any
/// sizes can follow each other, and none of the memory is copied or left in gaps.
class PagePool {
 public:
  /// It is never destroyed, since a caller's static object may release memory at any time.
  static PagePool& instance() {
    static auto* const pool = new PagePool;
    return *pool;
  }

  void* allocate(std::size_t bytes) {
    if (bytes > SIZE_MAX / 2) throw std::bad_alloc();
    bytes = (bytes + kHugePage - 1) / kHugePage * kHugePage;
    const std::scoped_lock lock(mutex_);
    if (const auto fit = std::ranges::find(spare_, bytes, &Extent::bytes); fit != spare_.end()) {
      std::list<Extent>& extents = blocks_[fit->start];
      extents.splice(extents.end(), spare_, fit);
      return fit->start;
    }
    char* start = map_aligned(bytes);
    if (start == nullptr) {
      unmap(spare_);
      start = map_aligned(bytes);
    }
    if (start == nullptr) throw std::bad_alloc();
    try {
      fill(start, bytes, blocks_[start]);
    } catch (...) {
      munmap(start, bytes);
      blocks_.erase(start);
      throw;
    }
    return start;
  }

  /// Returns whether the block is one of its own.
  bool release(void* memory) noexcept {
    const std::scoped_lock lock(mutex_);
    const auto block = blocks_.find(memory);
    if (block == blocks_.end()) return false;
    spare_.splice(spare_.begin(), block->second);
    blocks_.erase(block);
    if (users_ == 0) unmap(spare_);
    return true;
  }

  void add_users(int count) noexcept {
    const std::scoped_lock lock(mutex_);
    users_ += count;
    if (users_ == 0) unmap(spare_);
  }

  std::size_t spare_bytes() {
    const std::scoped_lock lock(mutex_);
    std::size_t bytes = 0;
    for (const Extent& extent : spare_) bytes += extent.bytes;
    return bytes;
  }

 private:
  /// Part of a single mapping, which is the most that mremap can move at once.
  struct Extent {
    char* start;
    std::size_t bytes;
  };

  static char* map_aligned(std::size_t bytes) {
    void* const mapped =
        mmap(nullptr, bytes + kHugePage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) return nullptr;
    const std::size_t lead = -reinterpret_cast<std::uintptr_t>(mapped) % kHugePage;
    char* const start = static_cast<char*>(mapped) + lead;
    if (lead > 0) munmap(mapped, lead);
    munmap(start + bytes, kHugePage - lead);
    madvise(start, bytes, MADV_HUGEPAGE);
    return start;
  }

  static void unmap(std::list<Extent>& extents) noexcept {
    for (const Extent& extent : extents) munmap(extent.start, extent.bytes);
    extents.clear();
  }

  void fill(char* start, std::size_t bytes, std::list<Extent>& extents) {
    while (bytes > 0 && !spare_.empty()) {
      Extent& source = spare_.front();
      const std::size_t moved = std::min(bytes, source.bytes);
      extents.push_back({start, moved});
      // A failure may have unmapped the target.
      if (mremap(source.start, moved, moved, MREMAP_MAYMOVE | MREMAP_FIXED, start) == MAP_FAILED)
        throw std::bad_alloc();
      source = {source.start + moved, source.bytes - moved};
      if (source.bytes == 0) spare_.pop_front();
      start += moved;
      bytes -= moved;
    }
    if (bytes > 0) extents.push_back({start, bytes});
  }

  std::mutex mutex_;
  std::map<void*, std::list<Extent>> blocks_;
  std::list<Extent> spare_;
  int users_ = 0;
};

/// Hands out the bytes of one slab after another. The line before a block names its slab, and a slab goes
/// with its last block.
class Packer {
 public:
  /// Few enough for the system's limit on mappings, up to a terabyte.
  static constexpr std::size_t kSlab = 8 * kHugePage;

  static Packer& instance() {
    static auto* const packer = new Packer;
    return *packer;
  }

  void* allocate(std::size_t bytes) {
    bytes = (bytes + 2 * kCacheLine - 1) / kCacheLine * kCacheLine;
    const std::scoped_lock lock(mutex_);
    if (open_ == nullptr || open_->used + bytes > kSlab) open_ = new (allocate_aligned(kSlab)) Slab;
    char* const start = reinterpret_cast<char*>(open_) + std::exchange(open_->used, open_->used + bytes);
    ++open_->blocks;
    new (start) Slab*(open_);
    return start + kCacheLine;
  }

  void release(void* memory) noexcept {
    Slab* const slab = *reinterpret_cast<Slab**>(static_cast<char*>(memory) - kCacheLine);
    const std::scoped_lock lock(mutex_);
    if (--slab->blocks > 0) return;
    if (slab == open_) open_ = nullptr;
    release_aligned(slab);
  }

 private:
  struct Slab {
    std::size_t used = kCacheLine;
    std::size_t blocks = 0;
  };

  std::mutex mutex_;
  Slab* open_ = nullptr;
};

/// Smaller blocks come from a small job, for which a huge page is too much to clear.
bool is_packed(std::size_t bytes) {
  return kLeastMapped < Packer::kSlab && bytes >= 8 * kPage && bytes < 2 * kHugePage;
}

}  // namespace

void* allocate_packed(std::size_t bytes) {
  return is_packed(bytes) ? Packer::instance().allocate(bytes) : allocate_aligned(bytes);
}

void release_packed(void* memory, std::size_t bytes) noexcept {
  is_packed(bytes) ? Packer::instance().release(memory) : release_aligned(memory);
}

void* allocate_aligned(std::size_t bytes) {
  if (bytes >= kLeastMapped) return PagePool::instance().allocate(bytes);
  // Any alignment above malloc's own takes its slow path, which small fronts by the thousand cannot afford.
  const std::size_t alignment = bytes >= kPage ? kCacheLine : alignof(std::max_align_t);
  void* memory = nullptr;
  if (posix_memalign(&memory, alignment, bytes > 0 ? bytes : 1) != 0) {
    throw std::bad_alloc();
  }
  return memory;
}

void release_aligned(void* memory) noexcept {
  if (reinterpret_cast<std::uintptr_t>(memory) % kHugePage != 0 || !PagePool::instance().release(memory))
    std::free(memory);
}

void add_page_users(int count) noexcept { PagePool::instance().add_users(count); }

std::size_t spare_bytes() { return PagePool::instance().spare_bytes(); }

void advise_huge_pages(void* memory, std::size_t bytes) {
  if (std::align(kHugePage, kHugePage, memory, bytes) != nullptr) madvise(memory, bytes, MADV_HUGEPAGE);
}

}  // namespace syncbound::kernels::cpu
