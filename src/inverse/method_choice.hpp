#pragma once

#include <optional>

#include "inverse/exact_solver.hpp"

namespace syncbound {

/// An estimate that falls short has used up its 20000 samples or 1000 iterations: about this many times the
/// usual.
inline constexpr double kShortfallPenalty = 100;

/// About how long two CPU cores take to set up a preconditioner. A GPU does not shorten it.
double setup_seconds(const Part& part);

/// About how long they then take to estimate what `options` ask for.
double estimate_seconds(const Part& part, const BoundOptions& options);

/// About how long they take for so many samples.
double sampling_seconds(const Part& part, double samples);

/// How long the factor of a coarse space may take, for the samples that it saves.
double coarse_seconds(const Part& part, const BoundOptions& options);

/// About how long they take for `count` accurate iterative solves.
double solve_seconds(const Part& part, std::int64_t count);

/// The same for solves that need only serve as samples.
double loose_solve_seconds(const Part& part, std::int64_t count);

/// How long the exact method may take against an estimate of `rival_seconds`. On a small graph, an exact
/// answer is worth a short wait.
double exact_budget(const Part& part, double rival_seconds);

/// A plan for the exact method if it fits in memory and is predicted to stay within that budget. It spends
/// time on an ordering only where that is likely to pay.
std::optional<ExactPlan> plan_exact_if_faster(const Part& part, double rival_seconds,
                                              const Execution& execution);

/// About how long two cores take for one product by iterative solves, and for one by a factor unless that
/// would take longer than `most_seconds` to compute.
double iterative_product_seconds(const Network& network);
std::optional<double> factored_product_seconds(const Network& network, double most_seconds,
                                               const Execution& execution);

}  // namespace syncbound
