#pragma once

#include "model/model.hpp"

namespace syncbound {

/// Adds the caveats that follow from the model alone, and any warning that the model has not given.
void add_model_caveats(const Model& model, std::vector<Caveat>& caveats, std::vector<std::string>& warnings);

/// Fills in the floor and the caveats of a bound that has its totals, with a warning for each. `weakest` is
/// the worst node that is known, and a bound that it has at least.
void add_caveats(const Model& model, const NodeBound& weakest, Bound& bound);

}  // namespace syncbound
