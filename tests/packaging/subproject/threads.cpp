// Runs every kind of job from several threads at once. Under ThreadSanitizer, each problem keeps to its own
// thread, since the sanitizer cannot see the locks inside OpenMP's runtime.
#include <syncbound/syncbound.h>

#include <cstdio>
#include <future>
#include <numeric>
#include <syncbound/syncbound.hpp>

namespace {

/// Over a thousand calls of the C interface on kept and derived problems, of which some fail.
double ask_many_questions(const syncbound_problem* shared, const syncbound_options& usual) {
  const std::array<const char*, 3> settings{"nodes", "edges", nullptr};
  const std::array<const char*, 2> wrong{"tol=2", nullptr};
  double sum = 0;
  for (std::int32_t round = 0; round < 200; ++round) {
    // The last of these is no node.
    const std::int32_t anchor = round % 101;
    syncbound_problem* derived = nullptr;
    syncbound_problem_changed(shared, 0, nullptr, nullptr, nullptr, 1, &anchor, &derived);
    syncbound_options options = usual;
    options.method = round % 4 == 0 ? SYNCBOUND_ESTIMATE : SYNCBOUND_EXACT;
    options.tolerance = options.node_tolerance = 0.3;
    options.settings = round % 7 == 0 ? wrong.data() : settings.data() + round % 3;
    syncbound_result* result = nullptr;
    syncbound_problem_run("bound", derived, &options, &result);
    syncbound_problem_free(derived);
    double mse = 0;
    std::int64_t count = 0;
    const double* values = nullptr;
    syncbound_result_number(result, "mse/value", &mse);
    syncbound_result_column(result, "nodes/mse", &count, &values);
    sum += mse + (count > 0 ? values[count - 1] : 0);
    syncbound_result_free(result);
  }
  return sum;
}

std::vector<double> run_jobs(const std::string& path, const syncbound_problem* shared,
                             const syncbound_options& options) {
  using namespace syncbound;
  const Execution execution{.threads = 1, .progress = [](std::string_view, double) { return true; }};
  const Measurements graph = generate_graph("sensor-2d", {.nodes = 400}, execution);
  const Measurements small = read_measurements(path, {}, execution);
  Problem problem(graph, {}, execution);
  Problem small_problem(small, {}, execution);
  const std::vector<NodePair> pairs{{1, 2}};
  return {ask_many_questions(shared, options),
          problem.changed({.remove = {{graph.source[0], graph.target[0]}}}).bound().mse.value,
          problem.bound({.method = Method::exact, .edges = true}).mse.value,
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
  syncbound_options options;
  syncbound_options_init(&options, sizeof(options));
  options.threads = 1;
  options.kappa = 500;
  std::vector<std::int32_t> nodes(100);
  std::iota(nodes.begin(), nodes.end(), 0);
  syncbound_graph* path = nullptr;
  syncbound_problem* shared = nullptr;
  syncbound_graph_from_edges(100, 99, nodes.data(), nodes.data() + 1, nullptr, nullptr, nullptr, &path);
  if (syncbound_problem_create(path, &options, &shared) != SYNCBOUND_OK) return 2;
  syncbound_graph_free(path);

  std::vector<std::future<std::vector<double>>> runs(3);
  for (auto& run : runs) run = std::async(std::launch::async, run_jobs, argv[1], shared, options);
  const std::vector<double> first = runs[0].get();
  const bool agree = first.front() > 0 && first == runs[1].get() && first == runs[2].get();
  runs.clear();
  syncbound_problem_free(shared);
  return agree ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
