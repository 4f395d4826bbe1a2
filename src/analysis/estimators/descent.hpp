#pragma once

#include "analysis/estimators/estimators.hpp"
#include "analysis/estimators/laplacian_inverse.hpp"

namespace syncbound::estimators {

/// What a link costs at some trace deficit, and the derivative by that deficit.
struct Penalty {
  double cost;
  double slope;
};

using Loss = std::function<Penalty(std::int64_t link, double deficit)>;

/// L-BFGS on the sum of the links' losses, until the predicted gain is below `tolerance`. Its first guess at
/// the Hessian is right where the weights of `inverse` are d times the slopes.
Recovered descend(const Task& task, const Loss& loss, LaplacianInverse& inverse, std::vector<Rotation> start,
                  double tolerance);

}  // namespace syncbound::estimators
