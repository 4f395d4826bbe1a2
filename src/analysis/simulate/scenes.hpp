#pragma once

#include "analysis/estimators/scene.hpp"
#include "model/model.hpp"

namespace syncbound::simulation {

/// The scenes that the bound counts. `model` was built from the same measurements and options. A soft anchor
/// is a link to the node that stands for the anchors.
std::vector<estimators::Scene> build_scenes(const Measurements& graph, const ModelOptions& options,
                                            const Model& model);

}  // namespace syncbound::simulation
