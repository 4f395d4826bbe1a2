#pragma once

#include "cpu/cpu_backend.hpp"
#include "simulate/rotation.hpp"
#include "simulate/scene.hpp"
#include "solve/cycle.hpp"

// The estimators see the measurements and the noise model, and never the true rotations. Each finds them up
// to one rotation on the right.
namespace syncbound::simulation {

/// One multigrid cycle for a scene's scalar Laplacian, on a single thread. Both estimators' Hessians are
/// close to that Laplacian, and it only affects their speed.
class LaplacianInverse {
 public:
  static constexpr int kWidth = 16;

  explicit LaplacianInverse(const Hierarchy& hierarchy);

  /// Replaces `values`, which has `columns` numbers for each node, by about L^+ values.
  void apply(std::span<double> values, int columns);
  [[nodiscard]] Backend& backend() const { return *backend_; }
  [[nodiscard]] const Array<double>& degrees() const { return degrees_; }

 private:
  std::unique_ptr<Backend> backend_ = kernels::cpu::make_backend();
  const Array<double>& degrees_;
  Cycle<double> cycle_;
  Array<double> b_;
  Array<double> x_;
};

struct Trial {
  const Scene& scene;
  /// One for each link.
  std::span<const Rotation> measured;
  LaplacianInverse& inverse;
  int max_iterations;
  /// Called between iterations. It throws to cancel.
  std::function<void()> pause;
};

struct Fit {
  std::vector<Rotation> rotations;
  bool converged = true;
};

/// Singer's method: the lowest `dim` eigenvectors of the weighted connection Laplacian over the degrees, with
/// each node's block rounded to a rotation.
Fit eigenvector_estimate(const Trial& trial);

/// Climbs the likelihood from `start`.
Fit likelihood_estimate(const Trial& trial, std::vector<Rotation> start);

}  // namespace syncbound::simulation
