#pragma once

#include "inverse/known/patches.hpp"
#include "linalg/multigrid/hierarchy.hpp"

namespace syncbound {

/// Smooth bumps on the nodes of the first level, one for each node of the last. A further column stands for
/// the anchors, so that every row adds up to 1. Gives nothing where the graph is too unlike a mesh.
std::optional<SparseMatrix> smooth_prolongation(std::span<const Level> levels);

}  // namespace syncbound
