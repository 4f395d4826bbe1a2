#pragma once

#include "analysis/plan/edges/rates.hpp"

// Improving a choice by exchanging chosen candidates for others.
namespace syncbound::edge_plan {

struct Improved {
  Chosen chosen;
  /// What each candidate takes off the trace, or would.
  Array<double> worths;
  double trace = HUGE_VAL;
};

/// One exchange at a time, each rated exactly, until none helps or `trials` are used up. A trial looks for
/// the best exchange of one chosen candidate. It counts them down. A start with too few is first filled up
/// greedily.
Improved exchange_exactly(Context& context, Chosen chosen, std::int64_t& trials);

/// Rounds of many exchanges that lie apart, rated by this many multivectors of samples. A round is undone
/// unless it helps. It begins with the best of the starts.
Improved exchange_in_batches(Context& context, Sampler& sampler, std::vector<Chosen> starts, int rounds,
                             int multivectors);

/// Fills up a choice greedily, in about this many batches that are rated in the same way.
Chosen grow_in_batches(Context& context, Sampler& sampler, Chosen forest, int rounds, int multivectors);

}  // namespace syncbound::edge_plan
