#pragma once

#include "syncbound/execution.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound::fitting {

/// Adds a warning to `graph` if some of its measurements, or of the candidates', are clearly false. Without
/// their rotations it does nothing. It looks at short cycles alone, so it is much quicker than a fit.
void warn_of_open_cycles(Measurements& graph, const Measurements& candidates, const Execution& execution);

}  // namespace syncbound::fitting
