#pragma once

#include <cstdint>

#include "base/poses/axes.hpp"
#include "model/generate/random_graph.hpp"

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

Vector3 random_direction(Random& random);
/// A full matrix, whose eigenvalues are within a factor of about 30 of one another and of 1.
Matrix6 random_information(Random& random);
/// Poses in a square or a cube that measure their six nearest, each pair with its own information and no
/// error.
Measurements swarm(Node nodes, int dim, std::uint64_t seed);
/// Random views with twenty partners each, for common lines that are good to five degrees.
Measurements particles(Node nodes, std::uint64_t seed);

}  // namespace syncbound::generate
