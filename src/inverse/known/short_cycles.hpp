#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// For each node, the chance that a random walk comes back to it round a triangle, or round a square.
struct CycleChances {
  Array<double> triangles;
  /// Empty unless asked for.
  Array<double> squares;
};

/// `inverses` are those of the degrees. It visits about half of all walks of two steps.
CycleChances find_short_cycles(const Laplacian& laplacian, const Array<double>& inverses, bool with_squares);

}  // namespace syncbound
