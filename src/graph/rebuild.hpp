#pragma once

#include "graph/network.hpp"

// Other views of a Network's graph.
namespace syncbound {

/// Every measured pair, by node, anchors included. Dropped nodes have no links.
SparseMatrix whole_adjacency(const Network& network);

std::vector<Node> anchors_of(const Network& network);

/// The same graph with these anchors and priors in place of its own.
Network with_anchors(const Network& network, std::span<const Node> anchors, std::span<const Prior> priors);

/// One component of a floating part, as a part of its own.
Part component_of(const Part& part, std::size_t component);

}  // namespace syncbound
