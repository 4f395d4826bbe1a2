#pragma once

#include "analysis/fit/density.hpp"
#include "analysis/fit/first_guess.hpp"

// The paper's outliers fall on any link alike. False loop closures join places that are far apart in the
// graph, of which the other links say little.
namespace syncbound::fitting {

/// Whether the rejected links are much more remote than the accepted ones.
bool are_outliers_remote(std::span<const LeftOut> links, const Survey& survey, const Density& density,
                         const Langevin& langevin);

/// Sets the handicaps of the survey and of `links`. Where nearly all remote links are false, one that agrees
/// with the others probably does so by chance.
void handicap_remote_links(std::span<LeftOut> links, Survey& survey, const Langevin& langevin, Level level);

}  // namespace syncbound::fitting
