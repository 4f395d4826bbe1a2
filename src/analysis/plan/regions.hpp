#pragma once

#include "graph/network.hpp"
#include "model/generate/random_graph.hpp"

namespace syncbound {

/// Cuts a graph into about `count` regions, which grow from random nodes. Gives each node's region, as a
/// node.
Array<Node> cut_into_regions(const Network& network, std::int64_t count, generate::Random& random);

}  // namespace syncbound
