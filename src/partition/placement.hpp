#pragma once

#include "partition/spread_graph.hpp"

namespace syncbound::partition {

/// Moves rows so that few links cross between ranks, and so that neighbours are close in memory. `nodes` has
/// a value for each row, and moves with them.
void place_rows(const Job& job, SpreadGraph& graph, Array<Position>& nodes);

}  // namespace syncbound::partition
