#pragma once

#include "analysis/fit/alternation.hpp"

// What the measurements that were believed say of each node, as against what such measurements say on
// average.
namespace syncbound::fitting {

/// Marks the nodes of the scene that may be far outside their error bars. `settled` has one Langevin density,
/// since a mixture's wide parts would accept a node's near misses.
Array<char> find_suspects(const estimators::Task& task, const Survey& survey, const Settled& settled);

/// The information that each link has, given its residual.
Array<double> observed_weights(const estimators::Task& task, std::span<const Density::Verdict> verdicts);

}  // namespace syncbound::fitting
