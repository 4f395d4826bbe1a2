// How often the 95% intervals hold the exact value. Usage: syncbound_coverage [SEEDS [NODES [TOL
// [NODE_TOL]]]]
#include "support/coverage.hpp"

#include <fmt/core.h>

#include <algorithm>

int main(int argc, char** argv) try {
  using namespace syncbound::test;
  const auto argument = [&](int index, double fallback) {
    return index < argc ? std::stod(argv[index]) : fallback;
  };
  const auto seeds = static_cast<int>(argument(1, 200));
  const std::vector<CoverageCase> cases = coverage_cases(static_cast<syncbound::Node>(argument(2, 4000)));
  std::vector<Coverage> results(cases.size());
#pragma omp parallel for schedule(dynamic)
  for (std::size_t index = 0; index < cases.size(); ++index) {
    results[index] = measure_coverage(cases[index].graph, seeds, argument(3, 0.01), argument(4, 0.1));
  }

  fmt::print("| graph | `mse` | `mse_curved` | nodes | nodes' mean error |\n|---|---|---|---|---|\n");
  double least = 1;
  for (std::size_t index = 0; index < cases.size(); ++index) {
    const Coverage& result = results[index];
    fmt::print("| {} | {:.1f}% | {:.1f}% | {:.1f}% | {:+.2f}% |\n", cases[index].name, 100 * result.mse,
               100 * result.mse_curved, 100 * result.nodes, 100 * result.node_bias);
    least = std::min({least, result.mse, result.mse_curved, result.nodes});
  }
  return least >= 0.9 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 2;
}
