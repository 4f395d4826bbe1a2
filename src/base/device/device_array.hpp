#pragma once

#include <memory>
#include <span>

#include "backend.hpp"
#include "base/array.hpp"
#include "base/parallel.hpp"

namespace syncbound {

using kernels::Backend;

/// An array in a back end's memory. The host reaches it through upload and download alone.
template <class T>
class DeviceArray {
 public:
  DeviceArray() = default;
  DeviceArray(Backend& backend, std::int64_t count)
      : count_(count),
        memory_(count > 0 ? static_cast<T*>(backend.allocate(count * sizeof(T))) : nullptr,
                Release{&backend, true}) {}

  static DeviceArray zeros(Backend& backend, std::int64_t count) {
    DeviceArray array(backend, count);
    if (count > 0) backend.clear(array.data(), count * sizeof(T));
    return array;
  }

  /// Whatever fill(host pointer) writes. It copies only where it has to.
  template <class Fill>
  static DeviceArray written_by(Backend& backend, std::int64_t count, const Fill& fill) {
    DeviceArray array(backend, count);
    const bool in_place = backend.traits().shares_host_memory;
    Array<T> staged(in_place ? 0 : count);
    fill(in_place ? array.data() : staged.data());
    array.upload(staged);
    return array;
  }

  /// A copy of host values, converted to T.
  template <class Range>
  static DeviceArray copy_of(Backend& backend, const Range& host) {
    if constexpr (std::is_same_v<typename Range::value_type, T>) {
      DeviceArray array(backend, std::ssize(host));
      array.upload(host);
      return array;
    } else {
      return written_by(backend, std::ssize(host), [&](T* target) {
        parallel_for(std::ssize(host), [&](std::int64_t k) { target[k] = static_cast<T>(host[k]); });
      });
    }
  }

  /// Read-only access to host values that outlive the result. It copies only where it has to.
  template <class Range>
  static DeviceArray view_of(Backend& backend, const Range& host) {
    if constexpr (std::is_same_v<typename Range::value_type, T>) {
      if (backend.traits().shares_host_memory && !host.empty()) {
        DeviceArray array;
        array.count_ = std::ssize(host);
        array.memory_ = {const_cast<T*>(host.data()), Release{&backend, false}};
        return array;
      }
    }
    return copy_of(backend, host);
  }

  [[nodiscard]] T* data() const { return memory_.get(); }
  [[nodiscard]] std::int64_t size() const { return count_; }

  void upload(std::span<const T> host) {
    if (!host.empty()) memory_.get_deleter().backend->upload(data(), host.data(), host.size_bytes());
  }
  /// Fills `host` from the start of the array.
  void download(std::span<T> host) const {
    if (!host.empty()) memory_.get_deleter().backend->download(host.data(), data(), host.size_bytes());
  }
  [[nodiscard]] Array<T> first(std::int64_t count) const {
    Array<T> host(count);
    download(host);
    return host;
  }
  [[nodiscard]] Array<T> to_host() const { return first(count_); }

 private:
  struct Release {
    Backend* backend;
    bool owned;
    void operator()(T* memory) const {
      if (owned) backend->release(memory);
    }
  };

  std::int64_t count_ = 0;
  std::unique_ptr<T, Release> memory_{nullptr, Release{nullptr, false}};
};

}  // namespace syncbound
