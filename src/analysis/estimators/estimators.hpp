#pragma once

#include <functional>

#include "analysis/estimators/scene.hpp"

// The estimators see the measurements and the noise model, and never the true rotations. Each finds them up
// to one rotation on the right.
namespace syncbound::estimators {

struct Task {
  const Scene& scene;
  const Incidence& incidence;
  /// One for each link.
  std::span<const Rotation> measured;
  int max_iterations;
  /// Called between iterations. It throws to cancel.
  std::function<void()> pause;

  [[nodiscard]] std::int64_t link_count() const { return std::ssize(measured); }
  [[nodiscard]] double deficit(std::int64_t link, std::span<const Rotation> rotations) const {
    return trace_deficit(misfit(scene.links[link], measured[link], rotations));
  }
};

struct Recovered {
  std::vector<Rotation> rotations;
  bool converged = true;
  /// What the last descent minimised.
  double cost = 0;
};

/// Singer's method: the lowest `dim` eigenvectors of the weighted connection Laplacian over the degrees, with
/// each node's block rounded to a rotation.
Recovered eigenvector_estimate(const Task& task);

/// Wang and Singer's least unsquared deviations: a local minimum of the sum of sqrt(kappa) |H - R_i R_j'|.
/// It uses the ratios of the kappas, and nothing else of the noise.
Recovered unsquared_estimate(const Task& task, std::vector<Rotation> start);

/// The highest maximum of the likelihood that is reached from several starts.
Recovered likelihood_estimate(const Task& task);

/// Places one node after another, always the one on which its placed neighbours agree best. `favour` is
/// empty, or adds to the log-odds of each link.
std::vector<Rotation> grow_by_votes(const Task& task, Node seed, std::span<const double> favour = {});

}  // namespace syncbound::estimators
