#pragma once

#include <cstddef>

namespace syncbound::kernels::cpu {

/// Memory aligned to a cache line, and on huge pages where it is large: the solver's random accesses would
/// otherwise miss the TLB. Throws std::bad_alloc.
void* allocate_aligned(std::size_t bytes);
void release_aligned(void* memory) noexcept;

/// While one of these exists, the pages of large blocks that are released go into the next ones, since the
/// system would have to clear fresh pages. The last one to end gives them back.
class PageReuse {
 public:
  /// Under a limit on memory it is not wanted, since the spare pages serve only large blocks.
  explicit PageReuse(bool is_wanted = true);
  PageReuse(const PageReuse&) = delete;
  PageReuse& operator=(const PageReuse&) = delete;
  ~PageReuse();

 private:
  int users_;
};

/// The bytes that are kept for reuse.
std::size_t spare_bytes();

/// Asks for huge pages within memory that has not been touched yet.
void advise_huge_pages(void* memory, std::size_t bytes);

}  // namespace syncbound::kernels::cpu
