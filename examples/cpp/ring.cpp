#include <cstdio>
#include <syncbound/syncbound.hpp>

int main() try {
  // Eight cameras in a ring. Each measures the next to 2 degrees about each axis, and the first is known.
  syncbound::Measurements ring{.node_count = 8, .anchors = {0}};
  for (syncbound::Node node = 0; node < ring.node_count; ++node) {
    ring.source.push_back(node);
    ring.target.push_back((node + 1) % ring.node_count);
  }
  syncbound::Problem problem(std::move(ring), {.kappa = syncbound::kappa_from_sigma_deg(2)});

  const syncbound::Bound bound = problem.bound({.nodes = true});
  std::printf("overall %.2f\n", bound.rms_angle_deg);
  std::printf("node 4 %.2f\n", syncbound::rms_angle_deg(bound.nodes[4].mse));

  // The problem keeps its factorisation, so this needs no new set-up.
  const std::vector<syncbound::NodePair> pairs{{3, 4}};
  std::printf("pair 3-4 %.2f\n", syncbound::rms_angle_deg(problem.pairs(pairs).pairs[0].mse));
  return bound.converged ? 0 : 3;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
