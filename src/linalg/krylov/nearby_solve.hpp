#pragma once

#include <optional>

#include "graph/laplacian.hpp"
#include "syncbound/bound.hpp"

namespace syncbound {

/// M_ii from a solve that stays near the node, where a walk soon spreads out as on an expander.
class NearbySolver {
 public:
  /// `jacobi_floor` is a lower bound on the eigenvalues of D^-1 L.
  NearbySolver(const Laplacian& laplacian, double jacobi_floor);

  /// The true value is above the result, by no more than its half-width. Gives nothing if that cannot be
  /// brought down to the share `energy_error` with little work.
  [[nodiscard]] std::optional<Estimate> variance(Node row, double energy_error) const;

 private:
  const Laplacian& laplacian_;
  double floor_;
  /// 1 / N where the Laplacian floats, or 0.
  double mean_share_;
  double inverse_degrees_;
};

}  // namespace syncbound
