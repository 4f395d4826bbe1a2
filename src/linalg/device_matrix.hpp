#pragma once

#include "base/device/device_array.hpp"
#include "graph/laplacian.hpp"

namespace syncbound {

/// A host matrix as a back end sees it. The host matrix must outlive it.
template <class T>
class DeviceMatrix {
 public:
  DeviceMatrix() = default;
  DeviceMatrix(Backend& backend, const SparseMatrix& host)
      : DeviceMatrix(backend, host, DeviceArray<T>::view_of(backend, host.values), 1) {}
  /// With other values, for nodes of so many unknowns.
  DeviceMatrix(Backend& backend, const SparseMatrix& host, DeviceArray<T> values, int unknowns)
      : offsets_(DeviceArray<std::int64_t>::view_of(backend, host.offsets)),
        columns_(DeviceArray<Node>::view_of(backend, host.columns)),
        values_(std::move(values)),
        plan_(backend.plan(host.rows(), offsets_.data(), host.longest_row(), unknowns)) {}

  [[nodiscard]] kernels::Sparse<T> view() const {
    return {columns_.size(), offsets_.data(), columns_.data(), values_.data(), plan_.get()};
  }

 private:
  DeviceArray<std::int64_t> offsets_;
  DeviceArray<Node> columns_;
  DeviceArray<T> values_;
  std::unique_ptr<kernels::SparsePlan> plan_;
};

}  // namespace syncbound
