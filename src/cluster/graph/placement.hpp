#pragma once

#include "cluster/graph/spread_graph.hpp"

namespace syncbound::partition {

/// Whether small clusters hold most of their rows' links, as in a mesh and unlike among hubs or in an
/// expander.
bool has_locality(const Job& job, const SpreadGraph& graph);

/// Moves rows so that few links cross between ranks, and so that neighbours are close in memory. `nodes` has
/// a value for each row, and moves with them.
void place_rows(const Job& job, SpreadGraph& graph, Array<Position>& nodes);

}  // namespace syncbound::partition
