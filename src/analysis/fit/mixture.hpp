#pragma once

#include "analysis/fit/alternation.hpp"

namespace syncbound::fitting {

/// From a fit with one Langevin density, estimates a mixture for the links that are not protected, and the
/// rotations under it, in turn. It returns false, and changes nothing, where the residuals do not ask for a
/// second part, unless `is_demanded`.
bool refine_with_mixture(Alternation& alternation, bool is_demanded, Settled& settled);

/// For each link, the derivative of its negative log-likelihood by its deficit, at the settled rotations.
Array<double> slopes_of(const Alternation& alternation, const Settled& settled);

}  // namespace syncbound::fitting
