#include "inverse/part_solver.hpp"

namespace syncbound {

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
