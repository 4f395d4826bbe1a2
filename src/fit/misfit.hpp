#pragma once

#include "fit/alternation.hpp"
#include "report/charts.hpp"

// The fitted noise beside the residuals. The scene's links have that noise.
namespace syncbound::fitting {

/// Whether measurements that are all outliers could have given this fit.
bool may_be_chance(const Survey& survey, Level level, const FirstGuess& guess, const Langevin& langevin);

/// A warning where the model does not describe the residuals.
std::optional<std::string> judge_model(const recovery::Scene& scene, std::span<const LeftOut> links,
                                       const Langevin& langevin);

/// The residual angles of the links that something checks, with the counts that the model expects.
page::AngleHistogram residual_histogram(const Survey& survey, const Settled& settled,
                                        const Langevin& langevin);

}  // namespace syncbound::fitting
