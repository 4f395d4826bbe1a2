#pragma once

#include <algorithm>

#include "graph/assemble.hpp"
#include "syncbound/bound.hpp"

// What the user has said of the noise, where that differs from row to row.
namespace syncbound {

inline bool has_noise(const Measurements& graph) { return !graph.weight.empty() || !graph.kappa.empty(); }

/// Gives rows that have no lengths those between their nodes' positions. Returns whether they have any then.
bool measure_lengths(std::span<const Point> positions, bool are_directions, Measurements& rows);

/// Moves the one level of noise in `options` into the rows, with its slope. The file's own noise goes.
void spread_noise(Measurements& graph, ModelOptions& options);

/// Leaves the rows with the noise that the slope and their protection give them, and the graph with the
/// assumptions that the options have not replaced. The measurements have been checked.
void settle_noise(Measurements& graph, ModelOptions& options);

/// One number for each row that is close where the rows' own values are.
Array<double> fingerprints(const Measurements& input);

void describe_assembly(const Assembly& assembly, Repeats repeats, std::vector<std::string>& notes);

/// What a node's own error adds to its bound.
double own_mse(int dim, const ModelOptions& options);

inline bool assumes(std::span<const Assumption> assumptions, Assumption one) {
  return std::ranges::count(assumptions, one) > 0;
}

}  // namespace syncbound
