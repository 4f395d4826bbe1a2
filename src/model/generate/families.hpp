#pragma once

#include <cstdint>

#include "syncbound/measurements.hpp"

// Example graphs. Those with no noise of their own have no weights; the random ones depend on the seed alone.
namespace syncbound::generate {

Measurements path(Node nodes);
Measurements cycle(Node nodes);
/// Node 0 is the centre.
Measurements star(Node nodes);
Measurements complete(Node nodes);
Measurements hypercube(int dimensions);
Measurements grid(Node side);
Measurements torus(Node side);
/// Two complete graphs and, in the last row, one edge between them.
Measurements barbell(Node clique_nodes);

/// Eight nearest neighbours in a square or a cube. Kappa falls with the distance.
Measurements sensor_network(Node nodes, int axes, std::uint64_t seed);
/// Thirty nearest viewing directions on the sphere, each edge with its own kappa and inlier probability.
Measurements cryo_neighbours(Node nodes, std::uint64_t seed);
/// The same noise on 60% of all pairs.
Measurements cryo_common_lines(Node nodes, std::uint64_t seed);
/// Five random pairs for each node, with weights from 10 to 100. Only the largest component is kept.
Measurements expander(Node nodes, std::uint64_t seed);
/// The same with hubs, and with weights that span six orders of magnitude.
Measurements power_law(Node nodes, std::uint64_t seed);

}  // namespace syncbound::generate
