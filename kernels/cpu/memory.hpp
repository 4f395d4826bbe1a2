#pragma once

#include <cstddef>

namespace syncbound::kernels::cpu {

/// Memory aligned to a cache line, and on huge pages where it is large: the solver's random accesses would
/// otherwise miss the TLB. Throws std::bad_alloc.
void* allocate_aligned(std::size_t bytes);
void release_aligned(void* memory) noexcept;

/// The same for one of many blocks that are released at about the same time. They share huge pages, which
/// take far fewer faults than malloc's, and which can be reused.
void* allocate_packed(std::size_t bytes);
void release_packed(void* memory, std::size_t bytes) noexcept;

/// While the counts add up to more than zero, the pages of large blocks that are released go into the next
/// ones. After that they go back to the system.
void add_page_users(int count) noexcept;

/// The bytes that are kept for reuse.
std::size_t spare_bytes();

/// Asks for huge pages within memory that has not been touched yet.
void advise_huge_pages(void* memory, std::size_t bytes);

}  // namespace syncbound::kernels::cpu
