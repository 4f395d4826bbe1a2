#pragma once

#include "base/rotation.hpp"
#include "model/generate/random_graph.hpp"

namespace syncbound::simulation {

/// An exact draw from the Langevin density on SO(2) or SO(3). A kappa of 0 gives the Haar measure.
estimators::Rotation draw_langevin(int dim, double kappa, generate::Random& random);

/// Two standard normal numbers.
std::array<double, 2> draw_normals(generate::Random& random);

}  // namespace syncbound::simulation
