#pragma once

#include "analysis/plan/edges/choice.hpp"
#include "inverse/engine.hpp"

namespace syncbound::edge_plan {

struct Found {
  /// The chosen candidates. Those that join groups come first, and otherwise those that are worth most.
  Array<std::int64_t> order;
  /// A trace that no choice can beat.
  double limit = 0;
  Method method = Method::exact;
  bool converged = true;
};

/// Relaxes, rounds and exchanges. It takes the devices and the execution of `origin`. `options` ask for
/// the totals alone.
Found search(const Choice& choice, Engine& origin, const BoundOptions& options);
/// Found::limit alone.
double search_limit(const Choice& choice, Engine& origin, const BoundOptions& options);

}  // namespace syncbound::edge_plan
