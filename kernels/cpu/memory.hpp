#pragma once

#include <cstddef>

namespace syncbound::kernels::cpu {

/// Memory aligned to a cache line, and on huge pages where it is large: the solver's random accesses would
/// otherwise miss the TLB. Throws std::bad_alloc. Release it with std::free.
void* allocate_aligned(std::size_t bytes);

/// Asks for huge pages within memory that has not been touched yet.
void advise_huge_pages(void* memory, std::size_t bytes);

}  // namespace syncbound::kernels::cpu
