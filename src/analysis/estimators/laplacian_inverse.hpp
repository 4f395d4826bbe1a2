#pragma once

#include "analysis/estimators/scene.hpp"
#include "cpu/cpu_backend.hpp"
#include "linalg/multigrid/cycle.hpp"

namespace syncbound::estimators {

/// One multigrid cycle for a scene's scalar Laplacian. The estimators' Hessians are close to that Laplacian,
/// and it only affects their speed.
class LaplacianInverse {
 public:
  /// `weights` has a number for each link, and the positive ones connect the scene. Up to `most_columns`
  /// vectors are solved at once.
  LaplacianInverse(const Scene& scene, std::span<const double> weights, int most_columns = 3);

  /// Replaces `values`, which has `columns` numbers for each node, by about L^+ values.
  void apply(std::span<double> values, int columns);
  [[nodiscard]] Backend& backend() const { return *backend_; }
  [[nodiscard]] const Array<double>& degrees() const { return laplacian_.degrees; }

 private:
  std::unique_ptr<Backend> backend_ = kernels::cpu::make_backend();
  Laplacian laplacian_;
  Hierarchy hierarchy_;
  Cycle<double> cycle_;
  Array<double> b_;
  Array<double> x_;
};

/// The information weight of each link.
Array<double> link_weights(const Scene& scene);

}  // namespace syncbound::estimators
