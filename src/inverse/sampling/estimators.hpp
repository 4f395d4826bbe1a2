#pragma once

#include "inverse/part_solver.hpp"
#include "inverse/sampling/sample_stream.hpp"

// Parts of M from solves, with their intervals. docs/methods.md describes each.
namespace syncbound {

/// The trace and the curved trace from the solver's check alone. On a well-connected graph that is enough.
PartResult trace_from_check(const CheckSums& check);

/// The same by Hutchinson's estimator on M - K.
PartResult estimate_trace(System& system, SampleStream& stream, const PartRequest& options);

struct NodeEstimates {
  /// In the order of VarianceSums.
  std::function<Estimate(std::int64_t index)> at;
  std::int64_t samples = 0;
  /// Why the accuracy asked for was not reached. Empty if it was.
  std::string shortfall;
};

/// The diagonal of M and, if asked for, the resistances of the edges.
NodeEstimates estimate_nodes(System& system, SampleStream& stream, const PartRequest& options);

/// One solve for each pair, to within `energy_error` of that pair's own value.
QuadraticForms solve_pairs(System& system, std::span<const NodePair> pairs, double energy_error,
                           int max_iterations);

/// M_ii to within `energy_error` by some quick way, or nothing.
using QuickVariance = std::function<std::optional<Estimate>(Node row, double energy_error)>;

/// Solves for the nodes with the highest guesses, until the rest are unlikely to be among the worst few. It
/// adds them to `solved`, in which the largest variance comes first. `quick` may be empty.
void find_worst_nodes(System& system, RoughDiagonal guesses, int max_iterations, const QuickVariance& quick,
                      std::vector<NodeVariance>& solved);

}  // namespace syncbound
