#include "analysis/embed/embedding.hpp"
#include "analysis/plan/edges/rates.hpp"
#include "emulation/fixture.hpp"
#include "inverse/known/coarse_space.hpp"
#include "linalg/krylov/prepared_solver.hpp"
#include "support/conformance.hpp"

namespace syncbound::test {
namespace {

BackendCase in_order(const char* name, emulation::ThreadOrder order) {
  return {name, [order] {
            settings().order = order;
            return open_emulated();
          }};
}

INSTANTIATE_TEST_SUITE_P(Emulated, Conformance,
                         testing::Values(in_order("ascending", emulation::ThreadOrder::ascending),
                                         in_order("descending", emulation::ThreadOrder::descending)),
                         testing::PrintToStringParamName());

/// Makes each of the counted events fail in turn. A run must end in a clean error or in the right answer.
int count_failures(std::int64_t emulation::Settings::* countdown, const Measurements& graph,
                   const BoundOptions& options, double trace, std::int64_t growth) {
  const bool is_memory = countdown == &emulation::Settings::allocations_until_failure;
  int failures = 0;
  for (std::int64_t successes = 0;; successes += 1 + successes / growth) {
    settings() = {};
    settings().*countdown = successes;
    try {
      Engine engine(graph, {}, {}, DeviceChoice(open_emulated(), true));
      EXPECT_THAT(bound_graph(engine, options).trace.value, near(trace, options.tolerance)) << successes;
      if (settings().*countdown >= 0) return failures;
      EXPECT_TRUE(is_memory) << "failure " << successes << " went unnoticed";
    } catch (const kernels::DeviceFailure& error) {
      EXPECT_EQ(error.kind(), is_memory ? Error::Kind::memory : Error::Kind::device);
      EXPECT_THAT(error.what(), HasSubstr("`device = cpu`"));
      ++failures;
    }
    EXPECT_EQ(counters().live_objects, 0) << successes;
  }
}

TEST_F(EmulatedDevice, IsNeverReportedAsAGpu) {
  const DeviceInfo device = syncbound_cuda_module()->list_devices().at(0);
  EXPECT_EQ(device.name, "emulated:0");
  EXPECT_THAT(device.description, HasSubstr("not a GPU"));
  for (const DeviceInfo& listed : list_devices())
    EXPECT_THAT(listed.name, testing::Not(HasSubstr("emulated")));
  settings().calls_until_failure = 0;
  error_of([] { syncbound_cuda_module()->list_devices(); }, Error::Kind::device);
}

TEST_F(EmulatedDevice, RatesEdgesAsTheFactorDoes) {
  const Measurements graph = generate::grid(6);
  edge_plan::Choice choice{.node_count = graph.node_count};
  for (std::size_t row = 0; row < graph.source.size(); ++row)
    choice.candidates.push_back({{graph.source[row], graph.target[row]}, 2});
  const BoundOptions options;
  const Execution execution;
  const Engine origin(graph, {}, execution, DeviceChoice(open_emulated(), true));
  edge_plan::Context context{choice, options, execution, origin};
  const auto rates_by = [&](Method method) {
    edge_plan::Inverse inverse(context, std::vector(graph.source.size(), 0.5), method, 0);
    return edge_plan::Sampler(context).slopes(inverse, 1);
  };
  const edge_plan::Rates exact = rates_by(Method::exact);
  const edge_plan::Rates iterated = rates_by(Method::estimate);
  EXPECT_TRUE(context.converged);
  EXPECT_THAT(iterated.trace, near(exact.trace, 1e-3));
  EXPECT_THAT(iterated.slopes[7], near(exact.slopes[7], 1e-2));
}

TEST_F(EmulatedDevice, EveryFailureOfTheDensePathIsClean) {
  Measurements graph = generate::complete(6);
  graph.kappa.assign(graph.source.size(), 7);
  for (const auto countdown :
       {&emulation::Settings::allocations_until_failure, &emulation::Settings::calls_until_failure}) {
    EXPECT_GT(count_failures(countdown, graph, {.method = Method::exact}, 5 / 6.0 / 19.46979923577, 1000),
              10);
  }
}

TEST_F(EmulatedDevice, FailuresOfTheEstimateAreClean) {
  const BoundOptions options{
      .method = Method::estimate, .tolerance = 0.02, .nodes = true, .node_tolerance = 0.5};
  for (const auto countdown :
       {&emulation::Settings::allocations_until_failure, &emulation::Settings::launches_until_failure,
        &emulation::Settings::calls_until_failure}) {
    EXPECT_GT(count_failures(countdown, generate::cycle(9), options, 80 / 12.0, 25), 10);
  }
}

TEST_F(EmulatedDevice, AnIterationIsOneLaunchThatAllocatesNothingAndReadsBackFlagsAlone) {
  DeviceChoice devices({.device = "cpu"});
  const Execution execution;
  const Model model = build_model(generate::torus(24), {}, devices, execution);
  const Part& part = model.network.parts.front();
  const auto backend = open_emulated();
  Preconditioners preconditioners(part, execution);
  const PreparedSolver<double> prepared(*backend, part, preconditioners, 100, 0, execution);
  KrylovSolver<double>& solver = *prepared.solver;
  const auto b = solver.make_multivector();
  const auto x = solver.make_multivector();
  solver.run(kernels::NodeNoise<double>{{}, nullptr, b.data()});
  solver.center(b.data());

  const auto cost_of = [&](int iterations) {
    const emulation::Counters before = counters();
    EXPECT_EQ(
        solver.solve(b.data(), x.data(), {.energy_error = 1e-15, .max_iterations = iterations}).iterations,
        iterations);
    EXPECT_EQ(counters().allocations, before.allocations);
    EXPECT_EQ(counters().bytes_up, before.bytes_up);
    EXPECT_EQ(counters().captures - before.captures, 1);
    return emulation::Counters{.launches = counters().launches - before.launches,
                               .synchronizations = counters().synchronizations - before.synchronizations,
                               .bytes_down = counters().bytes_down - before.bytes_down};
  };
  const auto short_solve = cost_of(2);
  const auto long_solve = cost_of(6);
  EXPECT_EQ(long_solve.launches - short_solve.launches, 4);
  EXPECT_EQ(long_solve.synchronizations - short_solve.synchronizations, 2);
  EXPECT_EQ(long_solve.bytes_down - short_solve.bytes_down,
            2 * solver.width() * sizeof(kernels::ColumnStatus));
}

TEST_F(EmulatedDevice, FurtherSamplesNeedNothingFromTheHost) {
  // On the CPU, these hubs would have blocks.
  const Measurements graph = generate::power_law(500, 1);
  const Bound exact = Problem(graph).bound({.method = Method::exact, .nodes = true});
  const auto run = [&](double node_tolerance) {
    counters() = {};
    const Bound found = bound(
        graph,
        {.method = Method::estimate, .tolerance = 0.5, .nodes = true, .node_tolerance = node_tolerance});
    EXPECT_NEAR(found.nodes[7].mse, exact.nodes[7].mse, 2 * found.nodes[7].half_width);
    return std::pair{found.samples, counters().bytes_up};
  };
  const auto [few, bytes_for_few] = run(0.1);
  const auto [more, bytes_for_more] = run(0.05);
  EXPECT_GT(more, few);
  EXPECT_LT(bytes_for_more - bytes_for_few,
            graph.node_count * kernels::kMaxWidth * std::int64_t{sizeof(float)});
}

TEST_F(EmulatedDevice, SolvesASmallCoarseSpaceAsTheHostDoes) {
  constexpr int kWidth = 16;
  DeviceChoice devices({.device = "cpu"});
  const Model model = build_model(generate::grid(24), {}, devices, {});
  const Laplacian& laplacian = model.network.parts.front().laplacian;
  const auto space = CoarseSpace::build(Hierarchy::multigrid(laplacian, {}), {1, 1e-6}, {}, {});
  ASSERT_TRUE(space);
  const auto project = [&](Backend& backend) {
    const auto b = DeviceArray<double>::copy_of(
        backend,
        tabulate<double>(std::int64_t{laplacian.rows()} * kWidth, [](std::int64_t k) { return k % 7; }));
    CoarseProjection<double> coarse(backend, *space, kWidth);
    const std::int64_t waits = counters().synchronizations;
    coarse.add(kWidth, b.data(), -1, b.data(), b.data());
    EXPECT_EQ(counters().synchronizations, waits);
    return b.to_host();
  };
  EXPECT_THAT(project(*open_emulated()),
              testing::Pointwise(testing::DoubleNear(1e-8), project(devices.for_job(0))));
}

TEST_F(EmulatedDevice, EliminationMayLeaveOneNodeOrNone) {
  constexpr Node kLeaves = 400;
  Measurements star = generate::star(kLeaves + 1);
  const BoundOptions options{.method = Method::estimate};
  EXPECT_THAT(bound(star, options).trace.value, near(kLeaves - 1 + 1.0 / (kLeaves + 1), 0.01));
  star.anchors = {0};
  EXPECT_THAT(bound(star, options).trace.value, near(kLeaves, 0.01));
}

TEST_F(EmulatedDevice, AnOldCusolverIsNotAskedToInvert) {
  settings().cusolver_version = 11600;
  const Bound result = bound(generate::complete(6), {.method = Method::exact});
  EXPECT_EQ(result.device, "cpu");
  EXPECT_THAT(result.trace.value, near(5 / 6.0));
}

TEST_F(EmulatedDevice, TheBlockShrinksWithMemoryUntilNothingFits) {
  const Measurements graph = generate::star(1500);
  // The solver's check gives four samples of the mean, and one block is enough for the nodes.
  const BoundOptions options{.method = Method::estimate, .nodes = true};
  EXPECT_EQ(bound(graph, options).samples, 4 + 32);
  settings().memory_bytes = 700'000;
  const Bound narrow = bound(graph, options);
  EXPECT_EQ(narrow.samples, 4 + 16);
  expect_estimates(narrow.trace, 1498 + 1 / 1500.0, 0.01);
  settings().memory_bytes = 200'000;
  EXPECT_THAT(error_of([&] { bound(graph, options); }, Error::Kind::memory), HasSubstr("needs about"));
}

TEST_F(EmulatedDevice, TheEigensolverRunsOnIt) {
  Engine engine(generate::cycle(70), {}, {}, DeviceChoice(open_emulated(), true));
  const Embedding embedding = embed_graph(engine, {.trace = {1}}, {.rank = 2});
  EXPECT_EQ(embedding.bound.device, "emulated:0");
  EXPECT_THAT(embedding.eigenvalues, testing::Each(near(4 * std::pow(std::sin(M_PI / 70), 2))));
}

TEST_F(EmulatedDevice, AnIllConditionedDenseGraphGoesToTheHost) {
  for (const double bridge : {1e-4, 1e-12}) {
    Measurements graph = generate::barbell(8);
    graph.weight.assign(graph.source.size(), 1e8);
    graph.weight.back() = bridge;
    const Bound result = bound(graph, {.method = Method::exact});
    EXPECT_EQ(result.device, "cpu");
    EXPECT_THAT(result.trace.value, near(4 / bridge));
  }
}

TEST_F(EmulatedDevice, TheBandwidthMeasurementRuns) {
  EXPECT_EQ(measure_bandwidth(*open_emulated(), 5).size(), 2);
}

}  // namespace
}  // namespace syncbound::test
