#include <cmath>
#include <numbers>

#include "analysis/bound/problem.hpp"
#include "analysis/selftest/checks.hpp"
#include "base/device/device_array.hpp"
#include "cpu/cpu_backend.hpp"
#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "model/noise/weights.hpp"

namespace syncbound {
namespace {

double torus_trace(int side) {
  const auto eigenvalue = [&](int k) { return 4 * std::pow(std::sin(std::numbers::pi * k / side), 2); };
  double sum = 0;
  for (int k = 1; k < side * side; ++k) sum += 1 / (eigenvalue(k / side) + eigenvalue(k % side));
  return sum;
}

/// Records how far a graph's bounds on the back end are from the exact ones on the CPU.
void compare(const std::string& name, const BackendFactory& open, const Measurements& graph,
             const BoundOptions& options, double closed_form, CheckList& list,
             const ModelOptions& model = {}) {
  Problem on_backend = detail::ProblemAccess::make(graph, model, {}, DeviceChoice(open(), true));
  const Bound tested = on_backend.bound(options);
  Problem problem(graph, model, {.device = "cpu"});
  const Bound exact =
      problem.bound({.method = Method::exact, .nodes = options.nodes, .edges = options.edges});

  // An estimate may be two half-widths off, which is four standard errors.
  constexpr double kExact = 1e-9;
  const double truth = closed_form > 0 ? closed_form : exact.trace.value;
  list.record(name + ": trace", tested.trace.value, truth, truth,
              kExact + 2 * std::min(tested.trace.half_width / truth, options.tolerance));
  list.record(name + ": ran there and converged",
              tested.converged && tested.device == open()->traits().name ? 1 : 0, 1, 1, 0);
  const auto compare_lists = [&](const char* what, const auto& actual, const auto& expected) {
    double squares = 0;
    for (std::size_t k = 0; k < expected.size(); ++k)
      squares += expected[k].mse > 0 ? std::pow(actual.at(k).mse / expected[k].mse - 1, 2) : 0;
    const double limit = options.method == Method::exact ? kExact : options.node_tolerance;
    if (!expected.empty())
      list.record(name + what, std::sqrt(squares / static_cast<double>(expected.size())), 0, 1, limit);
  };
  compare_lists(": nodes", tested.nodes, exact.nodes);
  compare_lists(": edges", tested.edges, exact.edges);
  if (const std::optional<Estimate> position = tested.position_mse) {
    const double expected = exact.position_mse.value().value;
    list.record(name + ": positions", position->value, expected, expected,
                2 * position->half_width / expected);
  }
  if (!options.edges && !model.kind) return;
  const std::vector<NodePair> pairs{{1, graph.node_count - 1}, {0, graph.node_count / 2}};
  const PairBounds solved = on_backend.pairs(pairs, options);
  const PairBounds expected = problem.pairs(pairs, {.method = Method::exact});
  for (std::size_t k = 0; k < pairs.size(); ++k)
    list.record(name + ": pairs", solved.pairs[k].mse, expected.pairs[k].mse, expected.pairs[k].mse, 1e-7);
}

}  // namespace

void CheckList::record(const std::string& name, double actual, double expected, double size, double limit) {
  auto check = std::ranges::find(checks_.rbegin(), checks_.rend(), name, &SelfTest::Check::name);
  if (check == checks_.rend()) {
    checks_.push_back({name, 0, limit});
    check = checks_.rbegin();
  }
  const double error = std::abs(actual - expected) / size;
  check->error = std::isnan(error) ? HUGE_VAL : std::max(check->error, error);
}

void check_weights(Backend& backend, int max_dim, CheckList& list) {
  generate::Random random(1);
  constexpr std::int64_t kCount = 301;
  std::vector<double> kappa{0, kMaxKappa};
  std::vector<double> inlier{1, 1};
  std::vector<double> outlier_kappa{0, 0};
  while (std::ssize(kappa) < kCount) {
    kappa.push_back(std::pow(100.0, random.below(4) - 1) * random.uniform(1, 1.3));
    inlier.push_back(std::clamp(random.uniform(-0.1, 1.2), 0.0, 1.0));
    outlier_kappa.push_back(random.below(2));
  }
  const auto cpu = kernels::cpu::make_backend(kernels::cpu::Isa::baseline);
  for (int dim = 2; dim <= kernels::kMaxDim;
       dim = dim == max_dim ? 11 : (dim == 11 ? kernels::kMaxDim : dim + 1)) {
    const NoiseBatch batch{kCount,
                           {kappa},
                           dim <= kernels::kMaxMixtureDim ? NoiseColumn{inlier} : NoiseColumn{{}, 1},
                           {outlier_kappa}};
    const Array<double> actual = weigh(dim, batch, backend, {});
    const Array<double> expected = weigh(dim, batch, *cpu, {});
    for (std::int64_t k = 0; k < kCount; ++k)
      list.record("weights", actual[k], expected[k], expected[k] + 1e-300, 1e-11);
  }
}

void check_weight_table(Backend& backend, CheckList& list) {
  // So many measurements in so narrow a range are served by a table. A few alone are integrated.
  generate::Random random(1);
  constexpr std::int64_t kCount = 20'001;
  constexpr std::int64_t kCompared = 100;
  std::vector<double> kappa{0, 8};
  std::vector<double> inlier{0.5, 0};
  while (std::ssize(kappa) < kCount) {
    kappa.push_back(random.uniform(7, 10));
    inlier.push_back(random.below(5) == 0 ? 1 : random.uniform(0.4, 0.55));
  }
  const Array<double> actual = weigh(3, {kCount, {kappa}, {inlier}, {}}, backend, {});
  const Array<double> expected =
      weigh(3, {kCompared, {kappa}, {inlier}, {}}, *kernels::cpu::make_backend(), {});
  for (std::int64_t k = 0; k < kCompared; ++k)
    list.record("tabulated weights", actual[k], expected[k], expected[k] + 1e-300, 1e-10);
}

void check_total(Backend& backend, CheckList& list) {
  for (const std::int64_t count : {1, 40001}) {
    const auto known = DeviceArray<double>::copy_of(backend, std::vector<double>(count, 3));
    const auto squares = DeviceArray<double>::copy_of(backend, std::vector<double>(count, 2));
    const double expected = static_cast<double>(count) / 16;
    list.record("sampled shares", backend.total(count, {known.data(), squares.data(), 0.5}), expected,
                expected, 1e-12);
  }
}

void check_bounds(const BackendFactory& open, int side, CheckList& list) {
  const double tolerance = side > 100 ? 0.01 : 0.04;
  const BoundOptions sampled{
      .method = Method::estimate, .tolerance = tolerance, .nodes = true, .node_tolerance = 10 * tolerance};
  compare("torus, estimated", open, generate::torus(side), sampled, torus_trace(side), list);
  const Node nodes = std::min(side * side, 5000);
  compare("expander, estimated", open, generate::expander(std::max(nodes, 1100), 1),
          {.method = Method::estimate}, 0, list);
  Measurements hubs = generate::power_law(nodes, 1);
  hubs.anchors = {3};
  BoundOptions with_edges = sampled;
  with_edges.edges = true;
  compare("hubs, estimated", open, hubs, with_edges, 0, list);

  const BoundOptions exact{.method = Method::exact, .nodes = true, .edges = true};
  Measurements dense = generate::complete(side + 11);
  compare("complete, exact", open, dense, exact, 1 - 1.0 / dense.node_count, list);
  generate::Random random(1);
  dense.kappa.resize(dense.source.size());
  for (double& kappa : dense.kappa) kappa = random.uniform(1, 50);
  dense.anchors = {0, 5};
  compare("complete and anchored, exact", open, dense, exact, 0, list);
}

void check_matrix_bounds(const BackendFactory& open, int side, CheckList& list) {
  const BoundOptions sampled{
      .method = Method::estimate, .tolerance = 0.1, .nodes = true, .node_tolerance = 0.3};
  const Node nodes = std::min(side * side / 4, 3000);
  compare("poses, estimated", open, generate::swarm(nodes, 3, 1), sampled, 0, list,
          {.kind = ModelKind::pose});
  compare("common lines, estimated", open, generate::particles(nodes / 3, 1), sampled, 0, list,
          {.kind = ModelKind::common_lines});
}

}  // namespace syncbound
