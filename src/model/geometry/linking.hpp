#pragma once

#include "io/positions/positions.hpp"
#include "model/geometry/neighbours.hpp"

namespace syncbound {

/// The graph that `knn`, `radius` or the model of common lines asks for. Nodes of different classes share no
/// link.
Measurements link_positions(Positions positions, const PointGroup& group, NameInterner& interner,
                            const ReadOptions& options, const Execution& execution);

/// The same for particles: each image once, if it was aligned, and with their symmetry.
Measurements link_particles(Positions positions, NameInterner& interner, const ReadOptions& options,
                            const Execution& execution);

}  // namespace syncbound
