// Runs every kind of job from several threads at once. Under ThreadSanitizer, each problem keeps to its own
// thread, since the sanitizer cannot see the locks inside OpenMP's runtime.
#include <cstdio>
#include <future>
#include <syncbound/syncbound.hpp>

namespace {

std::vector<double> run_jobs(const std::string& path) {
  using namespace syncbound;
  const Execution execution{.threads = 1, .progress = [](std::string_view, double) { return true; }};
  const Measurements graph = generate_graph("sensor-2d", {.nodes = 400}, execution);
  const Measurements small = read_measurements(path, {}, execution);
  Problem problem(graph, {}, execution);
  Problem small_problem(small, {}, execution);
  const std::vector<NodePair> pairs{{1, 2}};
  return {problem.bound({.method = Method::exact, .edges = true}).mse.value,
          problem.bound({.method = Method::estimate, .tolerance = 0.2, .nodes = true, .node_tolerance = 0.5})
              .mse.value,
          problem.pairs(pairs).pairs.front().mse,
          plan_anchors(small_problem, 2).steps.back().mse.value,
          static_cast<double>(report(small_problem).html.size()),
          plan_inliers({.node_count = 100, .noise = {7}}, 0.1).inlier_exact.value().value,
          simulate(small, {.kappa = 50}, {.trials = 2}, execution).empirical_mse.value,
          static_cast<double>(list_devices().size())};
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  std::vector<std::future<std::vector<double>>> runs(3);
  for (auto& run : runs) run = std::async(std::launch::async, run_jobs, argv[1]);
  const std::vector<double> first = runs[0].get();
  return first == runs[1].get() && first == runs[2].get() ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
