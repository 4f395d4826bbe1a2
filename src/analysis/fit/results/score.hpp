#pragma once

#include "analysis/fit/survey.hpp"
#include "syncbound/fit.hpp"

namespace syncbound::fitting {

/// Throws if the two share no two nodes of one component. It may add a warning.
TruthScore score_against(std::span<const NodePose> truth, std::span<const NodePose> estimate,
                         std::span<const Node> components_of, std::vector<std::string>& warnings);

}  // namespace syncbound::fitting
