#pragma once

#include "linalg/spread/device_graph.hpp"

namespace syncbound {

/// An interpolation P and its transpose on a back end. Where the fine rows are spread over ranks, so may the
/// members of a coarse node be. P has the coarse halo if that is so and the coarse rows are spread too.
template <class T>
class Transfers {
 public:
  /// A coarse node has so many rows of the restriction. The matrices must outlive it.
  Transfers(Backend& backend, const SparseMatrix& interpolation, const SparseMatrix& restriction,
            const SparseMatrix& coarse, int unknowns = 1)
      : backend_(backend),
        gatherer_(coarse.halo ? nullptr : SpreadBackend::of(backend)),
        fine_rows_(interpolation.rows()),
        coarse_rows_(coarse.halo && !interpolation.halo ? coarse.rows() * unknowns : restriction.rows()),
        interpolation_(backend, interpolation),
        restriction_(backend, restriction) {
    if (interpolation.halo) halo_.emplace(backend, *interpolation.halo);
  }

  /// coarse = P' fine.
  void down(int width, const T* fine, T* coarse) const {
    backend_.run({coarse_rows_, width},
                 kernels::Transfer<T>{restriction_.view(), fine, nullptr, nullptr, coarse});
    if (gatherer_ != nullptr) gatherer_->add_up<T>(coarse, coarse_rows_ * width, {coarse});
    if (halo_) halo_->push(width, coarse);
  }
  /// fine = scale base + P coarse. A null scale is 1, and a null base is zero.
  void up(int width, const T* coarse, const T* scale, const T* base, T* fine) const {
    if (halo_) halo_->fetch(width, coarse);
    backend_.run({fine_rows_, width}, kernels::Transfer<T>{interpolation_.view(), coarse, scale, base, fine});
  }

 private:
  Backend& backend_;
  /// Set where each rank has all of the coarse rows, and some of the fine ones.
  SpreadBackend* gatherer_;
  std::int64_t fine_rows_;
  std::int64_t coarse_rows_;
  DeviceMatrix<T> interpolation_;
  DeviceMatrix<T> restriction_;
  std::optional<DeviceHalo<T>> halo_;
};

}  // namespace syncbound
