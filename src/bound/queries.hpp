#pragma once

#include "bound/engine.hpp"

// The parts' results, put together as the bounds of the whole graph.
namespace syncbound {

Bound bound_graph(Engine& engine, const BoundOptions& options);

PairBounds bound_pairs(Engine& engine, std::span<const NodePair> pairs, const BoundOptions& options);

/// Throws, with the reason, unless the model leaves a rotation to estimate.
void require_free_rotation(const Network& network);

}  // namespace syncbound
