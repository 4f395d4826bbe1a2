#pragma once

#include "graph/network.hpp"
#include "model/outliers/rows.hpp"

namespace syncbound {

/// The expected share of the counted free nodes that no path of inliers joins to an anchor or, with no
/// anchors, to the largest inlier cluster of their component. Its half-width is about 5% if it is near
/// `least_useful` or above, unless that takes too long. The draws have a fixed seed.
Estimate stranded_share(const OutlierRows& rows, const Network& network, double least_useful,
                        const Execution& execution);

}  // namespace syncbound
