#pragma once

#include "syncbound/plan.hpp"

// The least inlier probability, from `start` up, at which the floor of the stranded nodes meets the target.
// There is none if even 1 does not.
namespace syncbound {

std::optional<double> safe_inlier(const RandomDesign& design, double start, double target_mse);

std::optional<double> safe_inlier(const Measurements& graph, const ModelOptions& model, double start,
                                  double target_mse, const Execution& execution);

}  // namespace syncbound
