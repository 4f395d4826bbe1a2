#pragma once

#include "cluster/graph/spread_graph.hpp"

namespace syncbound::partition {

/// Moves rows so that few links cross between ranks. `nodes` has a value for each row, and moves with them.
void place_rows(const Job& job, SpreadGraph& graph, Array<GlobalRow>& nodes);

}  // namespace syncbound::partition
