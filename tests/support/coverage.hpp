#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "model/generate/families.hpp"
#include "syncbound/bound.hpp"

// How often the 95% intervals hold the exact value. Shared by the quick test and the full benchmark.
namespace syncbound::test {

struct CoverageCase {
  std::string name;
  Measurements graph;
};

/// Graphs of about `nodes` nodes, each with no anchor and with one. The weights make curvature matter.
inline std::vector<CoverageCase> coverage_cases(Node nodes) {
  const auto weighted = [](Measurements graph, double weight) {
    graph.weight.assign(graph.source.size(), weight);
    return graph;
  };
  std::vector<CoverageCase> cases{{"path", weighted(generate::path(nodes), 4.0 * nodes)},
                                  {"barbell", weighted(generate::barbell(nodes / 10), 8)},
                                  {"grid", weighted(generate::grid(static_cast<Node>(std::sqrt(nodes))), 20)},
                                  {"expander", generate::expander(nodes, 1)},
                                  {"hubs", generate::power_law(nodes, 1)}};
  for (std::size_t index = 0, count = cases.size(); index < count; ++index) {
    cases.push_back(cases[index]);
    cases.back().name += "_anchored";
    cases.back().graph.anchors = {0};
  }
  return cases;
}

struct Coverage {
  double mse = 0;
  double mse_curved = 0;
  /// Over all nodes and seeds.
  double nodes = 0;
  /// The mean of the relative errors of the nodes, which shows a bias.
  double node_bias = 0;
};

inline Coverage measure_coverage(const Measurements& graph, int seeds, double tolerance,
                                 double node_tolerance) {
  Problem problem(graph, {}, {.threads = 1, .device = "cpu"});
  const Bound exact = problem.bound({.method = Method::exact, .nodes = true});
  const auto holds = [](const Estimate& estimate, double truth) {
    return std::abs(estimate.value - truth) <= estimate.half_width ? 1.0 : 0.0;
  };
  Coverage coverage;
  for (int seed = 1; seed <= seeds; ++seed) {
    const Bound estimate = problem.bound({.method = Method::estimate,
                                          .tolerance = tolerance,
                                          .nodes = true,
                                          .node_tolerance = node_tolerance,
                                          .seed = static_cast<std::uint64_t>(seed)});
    coverage.mse += holds(estimate.mse, exact.mse.value) / seeds;
    coverage.mse_curved +=
        holds(estimate.mse_curved.value_or(Estimate{}), exact.mse_curved.value_or(Estimate{}).value) / seeds;
    const double share = 1.0 / seeds / static_cast<double>(exact.graph.nodes - exact.graph.anchors);
    for (const NodeBound& node : estimate.nodes) {
      if (node.anchor) continue;
      coverage.nodes += share * holds({node.mse, node.half_width}, exact.nodes[node.node].mse);
      coverage.node_bias += share * (node.mse / exact.nodes[node.node].mse - 1);
    }
  }
  return coverage;
}

}  // namespace syncbound::test
