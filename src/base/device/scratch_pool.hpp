#pragma once

#include "base/device/device_array.hpp"

namespace syncbound {

/// Lends multivectors of one size, and keeps them for the next borrower. It must outlive its loans.
template <class T>
class ScratchPool {
  struct Return {
    ScratchPool* pool;
    void operator()(T* multivector) const noexcept { pool->free_.push_back(multivector); }
  };

 public:
  /// A multivector of any content, which is its holder's alone until it goes out of scope.
  using Loan = std::unique_ptr<T, Return>;

  /// It allocates again only if more than `count` are out at once.
  ScratchPool(Backend& backend, std::int64_t size, int count) : backend_(backend), size_(size) {
    while (count-- > 0) grow();
  }
  ScratchPool(const ScratchPool&) = delete;
  ScratchPool& operator=(const ScratchPool&) = delete;

  [[nodiscard]] Loan borrow() {
    if (free_.empty()) grow();
    Loan loan(free_.back(), {this});
    free_.pop_back();
    return loan;
  }

 private:
  void grow() {
    free_.reserve(multivectors_.size() + 1);
    free_.push_back(multivectors_.emplace_back(backend_, size_).data());
  }

  Backend& backend_;
  std::int64_t size_;
  std::vector<DeviceArray<T>> multivectors_;
  std::vector<T*> free_;
};

template <class T>
using Scratch = typename ScratchPool<T>::Loan;

}  // namespace syncbound
