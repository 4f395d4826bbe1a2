#pragma once

#include "model/matrix/matrix_graph.hpp"

// Two projections of one map share a line, across both viewing directions. It tells their relative rotation
// but for a turn about itself.
namespace syncbound {

/// The viewing directions as unit vectors. Those of a component that lie on one great circle, within the
/// rounding of a file, are put on it exactly: the rounding would otherwise pass for information. It adds a
/// note if so.
std::vector<Vector3> settle_views(Measurements& particles);

inline bool have_common_line(const Vector3& view, const Vector3& other) {
  return view.cross(other).squaredNorm() >= 1e-12;
}

/// Directions of which any run covers the sphere evenly.
std::vector<Vector3> even_views(std::size_t count);

/// Completes the bracing of a graph's priors and anchors with its common lines. Unless it `is_thorough`, it
/// finds only the nodes that can turn alone, which needs no factorisation.
void brace_by_lines(const SparseMatrix& pattern, std::span<const Vector3> views, bool is_thorough,
                    Bracing& bracing);

}  // namespace syncbound
