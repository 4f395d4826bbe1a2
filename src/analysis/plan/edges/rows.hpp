#pragma once

#include "graph/pair_set.hpp"
#include "syncbound/bound.hpp"

// A plan's effect on the rows of a graph.
namespace syncbound::edge_plan {

/// Gives the graph and the candidates the same columns of noise. It tells the graph what it assumed, and
/// takes out of `model` any noise that it has moved into the rows.
void match_noise(Measurements& graph, Measurements& candidates, ModelOptions& model,
                 const Execution& execution);

/// Appends the candidates' rows for these pairs, so that each counts as a measurement. Returns how many. The
/// graph keeps its rotations and translations only `with_motions`, and the candidates must then have them
/// too.
std::int64_t append_rows(Measurements& graph, const Measurements& candidates, const PairSet& pairs,
                         bool with_motions);

void remove_rows(Measurements& graph, const PairSet& pairs);

}  // namespace syncbound::edge_plan
