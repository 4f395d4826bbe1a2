#pragma once

#include "analysis/fit/alternation.hpp"
#include "analysis/report/charts.hpp"

// The fitted noise beside the residuals.
namespace syncbound::fitting {

/// Whether measurements that are all outliers could have given this fit.
bool may_be_chance(const Survey& survey, Level level, const FirstGuess& guess, const Langevin& langevin);

/// A warning where the model does not describe the residuals.
std::optional<std::string> judge_model(const Survey& survey, const Settled& settled,
                                       const Langevin& langevin);

/// A warning where the rejected links gather in a few places, and do not fall at random.
std::optional<std::string> judge_gathering(const estimators::Task& task, const Settled& settled);

/// The residual angles of the links that something checks, with the counts that the model expects.
page::AngleHistogram residual_histogram(const Survey& survey, const Settled& settled,
                                        const Langevin& langevin);

}  // namespace syncbound::fitting
