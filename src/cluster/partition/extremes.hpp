#pragma once

#include "cluster/partition/spread_system.hpp"

namespace syncbound::partition {

struct WeakNode {
  Position node;
  Estimate variance;
};

/// The largest of the variances, which are for this rank's rows, from all ranks and in descending order.
std::vector<WeakNode> largest_variances(const Ranks& ranks, const SpreadPart& part,
                                        const std::function<Estimate(std::int64_t row)>& variance,
                                        std::size_t count);

/// The likeliest nodes to be the worst, each with a variance that it has at least, in descending order.
/// Unless `wants_list`, there are none if all are far below `weak_variance`.
std::vector<WeakNode> solve_worst_nodes(const Ranks& ranks, SpreadSystem& system, const SpreadPart& part,
                                        double weak_variance, bool wants_list, int max_iterations);

}  // namespace syncbound::partition
