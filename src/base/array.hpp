#pragma once

#include <array>
#include <utility>
#include <vector>

#include "cpu/memory.hpp"

namespace syncbound {

template <class T>
struct BulkAllocator {
  using value_type = T;

  BulkAllocator() = default;
  template <class U>
  BulkAllocator(const BulkAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(kernels::cpu::allocate_aligned(count * sizeof(T)));
  }
  void deallocate(T* memory, std::size_t /*count*/) { kernels::cpu::release_aligned(memory); }
  template <class U>
  void construct(U* element) {
    ::new (static_cast<void*>(element)) U;
  }
  bool operator==(const BulkAllocator&) const = default;
};

/// A vector for graph-sized data. Array<T>(n) leaves numbers uninitialised, so that the threads that fill it
/// are the first to touch its pages.
template <class T>
using Array = std::vector<T, BulkAllocator<T>>;

template <class T>
struct PieceAllocator : BulkAllocator<T> {
  using BulkAllocator<T>::BulkAllocator;

  T* allocate(std::size_t count) { return static_cast<T*>(kernels::cpu::allocate_packed(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t count) { kernels::cpu::release_packed(memory, count * sizeof(T)); }
};

/// The same for what one of many tasks finds, until the pieces are joined.
template <class T>
using PieceArray = std::vector<T, PieceAllocator<T>>;

/// Sizes an ordinary vector that is about to be filled, with far fewer page faults.
template <class T>
void resize_on_huge_pages(std::vector<T>& values, std::size_t count) {
  values.reserve(count);
  kernels::cpu::advise_huge_pages(values.data(), count * sizeof(T));
  values.resize(count);
}

/// Frees a container's memory, which clear() does not.
template <class Container>
void discard(Container& container) {
  Container().swap(container);
}

using Point = std::array<double, 3>;

}  // namespace syncbound
