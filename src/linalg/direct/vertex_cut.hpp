#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

enum class Side : char { first, separator, second };

/// The fewest nodes that separate the first `sources` nodes of a graph from those from `first_sink` on. It is
/// quickest where each row lists the neighbours nearest to the sinks first. The graph needs no values.
std::vector<Side> minimum_vertex_cut(const SparseMatrix& graph, Node sources, Node first_sink);

}  // namespace syncbound
