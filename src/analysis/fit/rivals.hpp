#pragma once

#include "analysis/fit/alternation.hpp"

// Outliers that agree with one another, as pairs of look-alike façades do.
namespace syncbound::fitting {

/// A second solution that the data do not rule out.
struct Rival {
  /// The rejected links that it accepts, and the accepted ones that it rejects in their place.
  std::int64_t accepts = 0;
  std::int64_t rejects = 0;
  /// The nodes of the scene that it turns against the greater part.
  Array<Node> moved = {};
};

/// Where rejected links agree, tries the solution in which they are right, and leaves the likelier one in
/// `settled`. Gives the other, unless the data speak clearly against it.
std::optional<Rival> weigh_rival(Alternation& alternation, Settled& settled);

}  // namespace syncbound::fitting
