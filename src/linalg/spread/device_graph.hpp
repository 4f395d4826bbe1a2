#pragma once

#include <optional>

#include "linalg/device_matrix.hpp"
#include "linalg/spread/spread_backend.hpp"

// A multivector of a matrix that is spread over ranks has room for the ghosts' rows after its own. Whatever
// reads the ghosts fills that room first, even in a multivector that is constant.
namespace syncbound {

/// Moves the rows of multivectors between ranks. Those of a GPU pass through the host, so any MPI serves.
template <class T>
class DeviceHalo {
 public:
  DeviceHalo(Backend& backend, const Halo& halo) : backend_(SpreadBackend::local(backend)), halo_(halo) {}

  /// A row has `size` numbers. The back end works at `meanwhile` while they travel.
  void fetch(std::int64_t size, const T* x, const std::function<void()>& meanwhile = {}) const;
  /// Adds the ghosts' rows to their owners'.
  void push(std::int64_t size, T* x) const;

 private:
  Backend& backend_;
  const Halo& halo_;
  mutable Array<T> staged_;
};

/// A symmetric matrix on a back end, of which this rank may have only some rows.
template <class T>
class DeviceGraph {
 public:
  /// `host` must outlive it. It takes no other rank.
  DeviceGraph(Backend& backend, const SparseMatrix& host, DeviceArray<T> values, int unknowns);

  [[nodiscard]] kernels::Sparse<T> view() const { return whole_.view(); }
  /// With the same name for a node on every rank.
  [[nodiscard]] kernels::SignStream labelled(kernels::SignStream stream) const {
    stream.labels = labels_.data();
    return stream;
  }
  void fetch_ghosts(int width, const T* x) const {
    if (halo_) halo_->fetch(std::int64_t{width} * unknowns_, x);
  }

  /// Gives the operation for the rows from `first` on. Their matrix counts its rows and columns from there.
  using Product = std::function<kernels::Operation<T>(const kernels::Sparse<T>& matrix, std::int64_t first,
                                                      double* sums)>;
  /// Runs an operation that reads the neighbours' rows of x. The interior is done while the ghosts are on
  /// their way. `sums` are two for each column, or null.
  void run(int width, const T* x, double* sums, const Product& product) const;

 private:
  Backend& backend_;
  Node rows_;
  int unknowns_;
  /// The rows before this one are done apart.
  Node split_ = 0;
  std::int64_t values_before_split_ = 0;
  DeviceMatrix<T> whole_;
  std::optional<DeviceHalo<T>> halo_;
  DeviceArray<GlobalRow> labels_;
  kernels::Sparse<T> interior_;
  std::unique_ptr<kernels::SparsePlan> interior_plan_;
  DeviceArray<double> interior_sums_;
  SparseMatrix border_pattern_;
  DeviceMatrix<T> border_;
};

/// `values` from the `first` on, unless it is null.
template <class T>
T* starting_at(T* values, std::int64_t first) {
  return values == nullptr ? nullptr : values + first;
}

}  // namespace syncbound
