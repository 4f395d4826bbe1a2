#pragma once

#include "base/poses/axes.hpp"
#include "linalg/direct/dense_front.hpp"

namespace syncbound {

/// The NodePivot of a BlockLaplacian. `places` has the position of the column's node, then those of the later
/// nodes of the front, and last the origin, for the ground.
///
/// The `held` unknowns are tied to the ground. So are any that the others leave with a pivot of at most
/// `least_pivot`, and they join the set.
void sum_node_pivot(const Panel& panel, std::int64_t column, const Axes& axes,
                    std::span<const Vector3> places, Unknowns& held, double least_pivot);

}  // namespace syncbound
