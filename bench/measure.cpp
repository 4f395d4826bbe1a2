// The measurements of the benchmark that need the library itself. Each prints one JSON object.
//   syncbound_measure prepare GRAPH FOLDER            writes the weighted edges, and finds the true values
//   syncbound_measure mean|nodes FOLDER SEED DEVICE  times one bound from those edges
//   syncbound_measure kept FOLDER SEED DEVICE        times further questions to a kept problem, and fresh
//   ones
//   syncbound_measure covariances GRAPH              times every pose's covariance, once the file is read
#include <filesystem>
#include <fstream>
#include <iostream>
#include <nlohmann/json.hpp>
#include <numeric>

#include "inverse/sampling/estimators.hpp"
#include "inverse/sampling/local_system.hpp"
#include "model/model.hpp"
#include "model/noise/weights.hpp"
#include "syncbound/syncbound.hpp"

namespace {

using namespace syncbound;
using Json = nlohmann::json;

const Execution on_cpu{.device = "cpu"};

template <class Action>
double seconds_of(const Action& action) {
  const double start = omp_get_wtime();
  action();
  return omp_get_wtime() - start;
}

template <class Action>
double median_seconds(int repeats, const Action& action) {
  std::vector<double> values(repeats);
  std::ranges::generate(values, [&] { return seconds_of(action); });
  std::ranges::sort(values);
  return values[values.size() / 2];
}

template <class T>
std::vector<T> read_raw(const std::string& path) {
  std::vector<T> values;
  resize_on_huge_pages(values, std::filesystem::file_size(path) / sizeof(T));
  std::ifstream(path, std::ios::binary)
      .read(reinterpret_cast<char*>(values.data()),
            std::ssize(values) * static_cast<std::streamsize>(sizeof(T)));
  return values;
}

template <class T>
void write_raw(const std::string& path, const std::vector<T>& values) {
  std::ofstream(path, std::ios::binary)
      .write(reinterpret_cast<const char*>(values.data()),
             std::ssize(values) * static_cast<std::streamsize>(sizeof(T)));
}

/// Reads the graph and replaces its noise by weights, which is where the peers start too.
Measurements load_weighted(const std::string& path, Json& json) {
  constexpr int kRepeats = 3;
  Measurements graph;
  json["read_seconds"] = median_seconds(kRepeats, [&] { graph = read_measurements(path, {}, on_cpu); });
  json["edges"] = graph.source.size();
  if (graph.kappa.empty()) return graph;
  DeviceChoice devices(on_cpu);
  Array<double> weights;
  const NoiseBatch batch{std::ssize(graph.kappa), {graph.kappa}, {graph.inlier, 1}, {}};
  json["weigh_seconds"] =
      median_seconds(kRepeats, [&] { weights = weigh(3, batch, devices.for_job(0), on_cpu); });
  graph.weight.assign(weights.begin(), weights.end());
  discard(graph.kappa);
  discard(graph.inlier);
  return graph;
}

/// The nodes at which errors are measured. The workloads are numbered at random.
std::vector<Node> probed_nodes(Node count) {
  constexpr std::int64_t kProbed = 64;
  std::vector<Node> nodes(kProbed);
  for (std::int64_t k = 0; k < kProbed; ++k) nodes[k] = static_cast<Node>(k * count / kProbed);
  return nodes;
}

Measurements read_prepared(const std::string& folder) {
  Measurements graph{.source = read_raw<Node>(folder + "/source"),
                     .target = read_raw<Node>(folder + "/target"),
                     .weight = read_raw<double>(folder + "/weight")};
  graph.node_count = std::max(std::ranges::max(graph.source), std::ranges::max(graph.target)) + 1;
  return graph;
}

/// Each question has a problem of its own, whose first answer is the fresh run. The nodes are far apart,
/// since the workloads are numbered at random.
Json time_kept(const std::string& folder, const BoundOptions& options, const Execution& execution) {
  const Measurements graph = read_prepared(folder);
  const std::vector<Node> nodes = probed_nodes(graph.node_count);
  const std::size_t first = 4 * (options.seed % (nodes.size() / 4));
  const NodePair pair{nodes[first], nodes[first + 1]};
  const NodePair other{nodes[first + 2], nodes[first + 3]};
  Json json;
  std::optional<Problem> problem;
  Measurements copy = graph;
  json["fresh pair"] = seconds_of(
      [&] { problem.emplace(std::move(copy), ModelOptions(), execution).pairs({&pair, 1}, options); });
  json["further pair"] = seconds_of([&] { problem->pairs({&other, 1}, options); });
  problem.reset();
  copy = graph;
  json["fresh mean"] =
      seconds_of([&] { problem.emplace(std::move(copy), ModelOptions(), execution).bound(options); });
  const Changes link{.add = {graph.node_count, {pair.source}, {pair.target}, {graph.weight.front()}}};
  json["mean with a link"] = seconds_of([&] { problem->changed(link).bound(options); });
  return json;
}

Json time_bound(const std::string& folder, const BoundOptions& options, const Execution& execution) {
  Measurements graph = read_prepared(folder);
  const Node count = graph.node_count;
  Bound bound;
  const double seconds = seconds_of([&] {
    const MemoryReuse pages(execution);
    bound = Problem(std::move(graph), {}, execution).bound(options);
  });
  Json json{{"seconds", seconds},
            {"method", bound.method == Method::exact ? "exact" : "estimate"},
            {"device", bound.device},
            {"samples", bound.samples},
            {"trace", bound.trace.value}};
  if (!options.nodes) return json;
  for (const Node node : probed_nodes(count)) json["variances"].push_back(bound.nodes[node].mse / 9);
  return json;
}

/// The kernels' bandwidth beside a STREAM triad's. All count each array once, as STREAM does.
Json measure_kernels(KrylovSolver<float>& solver) {
  using namespace kernels;
  constexpr int kRepeats = 7;
  constexpr std::int64_t kLength = 1 << 24;
  Array<double> a(kLength, 0.0);
  const Array<double> b(kLength, 1.0);
  const Array<double> c(kLength, 2.0);
  const double triad = 24.0 * kLength / median_seconds(kRepeats, [&] {
                         parallel_for(kLength, [&](std::int64_t k) { a[k] = b[k] + 3 * c[k]; }, 1 << 16);
                       });

  std::vector<DeviceArray<float>> multivectors(4);
  for (DeviceArray<float>& multivector : multivectors)
    multivector = DeviceArray<float>::zeros(solver.backend(), solver.rows() * solver.width());
  const auto zeros = DeviceArray<float>::zeros(solver.backend(), solver.width());
  const DeviceArray<double> sums(solver.backend(), 2LL * solver.width());
  const double multivector = 4 * static_cast<double>(multivectors.front().size());
  const double matrix =
      8 * static_cast<double>(solver.host().entries()) + 12 * static_cast<double>(solver.rows());
  const auto share = [&](const Operation<float>& operation, double bytes) {
    return bytes / median_seconds(kRepeats, [&] { solver.run(operation); }) / triad;
  };
  float* const x = multivectors[2].data();
  float* const r = multivectors[3].data();
  return {
      {"triad", triad},
      {"product_share", share(Apply<float>{solver.laplacian().terms(multivectors[0].data()), x, sums.data()},
                              2 * multivector + matrix)},
      {"update_share", share(Advance<float>{zeros.data(), multivectors[0].data(), multivectors[1].data(), x,
                                            r, x, r, sums.data()},
                             6 * multivector)}};
}

/// The spread of plain Hutchinson probes, which sets how many the peers need, and the gain from the second
/// thread.
void measure_probes(KrylovSolver<float>& solver, Json& json) {
  const DeviceArray<float> b = solver.make_multivector();
  const DeviceArray<float> x = solver.make_multivector();
  std::vector<double> samples;
  std::vector<double> seconds;
  for (const int threads : {2, 2, 1}) {
    const ThreadScope scope(threads);
    solver.run(
        kernels::NodeNoise<float>{{77, 0, static_cast<std::uint32_t>(samples.size())}, nullptr, b.data()});
    solver.center(b.data());
    SolveReport report;
    const double elapsed = seconds_of(
        [&] { report = solver.solve(b.data(), x.data(), {.energy_error = 1e-3, .max_iterations = 100}); });
    seconds.push_back(elapsed / report.iterations);
    samples.insert(samples.end(), report.energies.begin(), report.energies.end());
  }
  const auto count = static_cast<double>(samples.size());
  const double mean = std::accumulate(samples.begin(), samples.end(), 0.0) / count;
  double squares = 0;
  for (const double sample : samples) squares += (sample / mean - 1) * (sample / mean - 1);
  json["probe_spread"] = std::sqrt(squares / (count - 1));
  json["two_thread_gain"] = seconds[2] / seconds[1];
}

/// The probed nodes' variances, by one accurate solve each. A direct solver ties the node of the largest
/// degree to the ground by that degree, and so has true values of its own.
void solve_probed_nodes(System& system, const Network& network, double trace, Json& json) {
  const Array<double>& degrees = network.parts.front().laplacian.degrees;
  const auto pin = static_cast<Node>(std::ranges::max_element(degrees) - degrees.begin());
  const std::vector<Node> nodes = json["probed"] = probed_nodes(static_cast<Node>(degrees.size()));
  std::vector<NodePair> pairs{{pin, -1}};
  for (const Node node : nodes)
    pairs.insert(pairs.end(), {{network.places[node].row, -1}, {network.places[node].row, pin}});
  const std::vector<Estimate> values = solve_pairs(system, pairs, 1e-4, 100).values;
  json["floating"]["trace"] = trace;
  json["pinned"]["trace"] =
      trace + static_cast<double>(degrees.size()) * (values.front().value + 1 / degrees[pin]);
  for (std::size_t k = 1; k < values.size(); k += 2) {
    json["floating"]["variances"].push_back(values[k].value);
    json["pinned"]["variances"].push_back(values[k + 1].value + 1 / degrees[pin]);
  }
}

/// How many samples conditioning on the neighbours needs for a tolerance of 0.1, with no deflation.
double plain_node_samples(const Part& part, const Bound& bound) {
  double squares = 0;
  for (Node row = 0; row < part.laplacian.rows(); ++row)
    squares += std::pow(1 - 9 / (bound.nodes[part.nodes[row]].mse * part.laplacian.degrees[row]), 2);
  return std::ceil(2 * 1.96 * 1.96 * squares / part.laplacian.rows() / 0.01);
}

/// The quickest of the runs that fit into a second, as for GTSAM.
Json time_covariances(const std::string& path) {
  const Measurements original = read_measurements(path, {.model = ModelKind::pose}, on_cpu);
  double quickest = HUGE_VAL;
  for (double spent = 0; spent < 1;) {
    Measurements graph = original;
    const double seconds = seconds_of([&] {
      const MemoryReuse pages(on_cpu);
      Problem(std::move(graph), {.kind = ModelKind::pose, .at = BoundAt::vertices}, on_cpu)
          .bound({.covariances = true, .frame = CovarianceFrame::body});
    });
    spent += seconds;
    quickest = std::min(quickest, seconds);
  }
  return {{"seconds", quickest}};
}

Json prepare(const std::string& path, const std::string& folder) {
  Json json;
  const Measurements graph = load_weighted(path, json);
  write_raw(folder + "/source", graph.source);
  write_raw(folder + "/target", graph.target);
  write_raw(folder + "/weight", graph.weight);
  const Bound bound = Problem(graph, {}, on_cpu)
                          .bound({.tolerance = 0.001, .nodes = true, .node_tolerance = 0.2, .seed = 99});

  DeviceChoice devices(on_cpu);
  const Model model = build_model(graph, {}, devices, on_cpu);
  const Part& part = model.network.parts.front();
  Preconditioners preconditioners(part, on_cpu);
  const PreparedSolver<float> prepared(devices.for_job(0), part, preconditioners, 1000, 0, on_cpu);
  json["kernels"] = measure_kernels(*prepared.solver);
  measure_probes(*prepared.solver, json);
  json["node_samples"] = plain_node_samples(part, bound);
  solve_probed_nodes(*make_local_system(prepared, nullptr, 0, 0, team_of(on_cpu)), model.network,
                     bound.trace.value, json);
  return json;
}

}  // namespace

int main(int argc, char** argv) try {
  const std::string job = argc > 1 ? argv[1] : "";
  if (job == "prepare" && argc == 4) {
    std::cout << prepare(argv[2], argv[3]) << "\n";
  } else if ((job == "mean" || job == "nodes") && argc == 5) {
    std::cout << time_bound(argv[2], {.nodes = job == "nodes", .seed = std::stoull(argv[3])},
                            {.device = argv[4]})
              << "\n";
  } else if (job == "kept" && argc == 5) {
    std::cout << time_kept(argv[2], {.seed = std::stoull(argv[3])}, {.device = argv[4]}) << "\n";
  } else if (job == "covariances" && argc == 3) {
    std::cout << time_covariances(argv[2]) << "\n";
  } else {
    throw std::invalid_argument(
        "usage: syncbound_measure (prepare GRAPH FOLDER | covariances GRAPH | mean|nodes|kept FOLDER SEED "
        "DEVICE)");
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << "error: " << error.what() << "\n";
  return 2;
}
