#include "inverse/part_solver.hpp"

namespace syncbound {
namespace {

/// A node's tolerance is by default ten times that of the mean.
double tightest_tolerance(const BoundOptions& options) {
  return options.nodes || options.edges ? std::min(options.tolerance, options.node_tolerance / 10)
                                        : options.tolerance;
}

}  // namespace

bool allows_single_precision(const BoundOptions& options) {
  return !options.edges && tightest_tolerance(options) >= kTightestForSingle;
}

double most_rounding(const BoundOptions& options) {
  return std::min(tightest_tolerance(options), BoundOptions().tolerance) / 100;
}

PartResult exact_result(std::span<const double> diagonal) {
  PartResult result;
  result.diagonal.reserve(diagonal.size());
  long double trace = 0;
  long double squares = 0;
  for (const double variance : diagonal) {
    if (variance > result.weakest.variance.value)
      result.weakest = {static_cast<Node>(result.diagonal.size()), {variance, 0}};
    result.diagonal.push_back({variance, 0});
    trace += variance;
    squares += variance * variance;
  }
  result.trace = {static_cast<double>(trace), 0};
  result.curved_trace = {static_cast<double>(trace - squares / 2), 0};
  return result;
}

}  // namespace syncbound
