#include "linalg/krylov/krylov_solver.hpp"
#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "model/model.hpp"
#include "support/dense_reference.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

Measurements joined(const Measurements& half, double bridge) {
  Measurements graph = disjoint_union(half, half);
  graph.source.push_back(0);
  graph.target.push_back(half.node_count);
  graph.weight.push_back(bridge);
  return graph;
}

Measurements with_wild_weights(Measurements graph, double decades) {
  generate::Random random(1);
  graph.weight.resize(graph.source.size());
  for (double& weight : graph.weight) weight = std::pow(10, random.uniform(0, decades));
  return graph;
}

void expect_methods_agree(const Measurements& graph, int max_iterations) {
  Problem problem(graph);
  const Bound estimate = problem.bound({.method = Method::estimate, .max_iterations = max_iterations});
  EXPECT_TRUE(estimate.converged) << estimate.method_detail;
  expect_estimates(estimate.trace, problem.bound({.method = Method::exact}).trace.value, 0.01);
}

TEST(HardCases, StrongCliquesWithAWeakBridge) {
  for (const Node size : {10, 150}) {
    Measurements clique = generate::complete(size);
    clique.weight.assign(clique.source.size(), 1e8);
    Problem problem(joined(clique, 1e-4));
    const Bound bound = problem.bound({.method = Method::exact, .edges = true});
    // The trace is the sum of all resistances over the number of nodes.
    const double inner = 2 / (size * 1e8);
    const double sum = size * (size - 1) * inner + size * size * 1e4 + 2 * size * (size - 1) * inner;
    EXPECT_THAT(bound.trace.value, near(sum / (2 * size), 1e-12));
    for (const EdgeBound& edge : bound.edges)
      EXPECT_THAT(edge.mse, near(9 * (edge.weight < 1 ? 1e4 : inner), 1e-7));
    const std::vector<NodePair> pairs{{1, 2}, {size + 1, size + 2}};
    for (const PairBound& pair : problem.pairs(pairs, {.method = Method::exact}).pairs)
      EXPECT_THAT(pair.mse, near(9 * inner));
    expect_estimates(problem.bound({.method = Method::estimate}).trace, bound.trace.value, 0.01);
  }
}

TEST(HardCases, TheHeaviestNodeFarFromTheRest) {
  // The natural pin hangs on a weak link, so the first pass cancels in the many nodes of the star.
  constexpr Node kLeaves = 200000;
  Measurements graph = generate::star(kLeaves + 1);
  graph.weight.assign(kLeaves, 1e6);
  graph.node_count += 2;
  graph.source.insert(graph.source.end(), {0, kLeaves + 1});
  graph.target.insert(graph.target.end(), {kLeaves + 1, kLeaves + 2});
  graph.weight.insert(graph.weight.end(), {1e-3, 1e14});
  // On a tree, M_ii adds up (far side's share of the nodes)^2 / weight over the edges.
  const double count = graph.node_count;
  const double centre = (kLeaves / 1e6 + 4 / 1e-3 + 1 / 1e14) / (count * count);
  EXPECT_THAT(Problem(graph).bound({.method = Method::exact, .nodes = true}).nodes.front().mse,
              near(9 * centre));
}

TEST(HardCases, ABottleneckThatAQuickSolveWouldMiss) {
  for (const double bridge : {50.0, 1e-2, 1e-9})
    expect_methods_agree(joined(generate::expander(1500, 2), bridge), 100);
}

TEST(HardCases, AWeakLinkToTwoLikeNodesIsSeenWithEverySeed) {
  Measurements graph = disjoint_union(generate::expander(1500, 2), generate::path(2));
  graph.source.push_back(0);
  graph.target.push_back(graph.node_count - 1);
  graph.weight.push_back(1e-6);
  for (std::uint64_t seed = 1; seed <= 40; ++seed) {
    // Jacobi alone does not see the pair, so only a solver check that does leads on to multigrid.
    const Bound bound = Problem(graph).bound({.method = Method::estimate, .tolerance = 0.1, .seed = seed});
    EXPECT_THAT(bound.trace.value, near(2e6, 0.25)) << "seed " << seed;
  }
}

TEST(HardCases, SinglePrecisionSumsVanishOnAMillionRows) {
  constexpr Node kRows = 1 << 20;
  const Execution execution{.device = "cpu"};
  DeviceChoice devices(execution);
  const Model model = build_model(generate::cycle(kRows), {}, devices, execution);
  KrylovSolver<float> solver(devices.for_job(0), model.network.parts.front().laplacian, 4, execution);
  // The mean is below half a unit in the last place of every entry but one.
  std::vector<float> multivector(4 * kRows);
  for (Node k = 0; k < 4 * kRows; ++k) multivector[k] = k / 4 % 2 == 0 ? 1.5F : -1.5F;
  multivector.front() += 0.05F;
  solver.center_closely(multivector.data());
  EXPECT_NEAR(std::accumulate(multivector.begin(), multivector.end(), 0.0), 0, 1e-3);
}

TEST(HardCases, ThePreconditionerHoldsUp) {
  constexpr int kFewIterations = 60;
  expect_methods_agree(with_wild_weights(generate::grid(120), 9), kFewIterations);
  expect_methods_agree(with_wild_weights(generate::path(30000), 9), kFewIterations);
  expect_methods_agree(with_wild_weights(generate::expander(2500, 1), 12), kFewIterations);
  expect_methods_agree(generate::power_law(5000, 1), kFewIterations);
  Measurements layered = generate::grid(150);
  for (std::size_t row = 0; row < layered.source.size(); ++row)
    layered.weight.push_back(row % 2 == 0 ? 1 : 1e4);
  layered.anchors = {7};
  expect_methods_agree(layered, kFewIterations);
}

TEST(HardCases, WeightsFarFromOne) {
  for (const double weight : {1e-60, 1e60}) {
    Problem problem(generate::cycle(2000), {.weight = weight});
    const double trace = (2000.0 * 2000 - 1) / 12 / weight;
    EXPECT_THAT(problem.bound({.method = Method::exact}).trace.value, near(trace));
    expect_estimates(problem.bound({.method = Method::estimate}).trace, trace, 0.01);
  }
  EXPECT_THAT(error_of([] { Problem(generate::cycle(5), {.weight = 1e200}); }), HasSubstr("rescale"));
}

TEST(HardCases, AStalledSolveSaysHowFarItGot) {
  Problem problem(generate::grid(100));
  const Bound bound = problem.bound({.method = Method::estimate, .max_iterations = 1});
  EXPECT_FALSE(bound.converged);
  EXPECT_GT(bound.mse.half_width, 0.01 * bound.mse.value);
  EXPECT_THAT(bound.warnings, testing::Contains(HasSubstr("stalled")));
  const std::vector<NodePair> pairs{{0, 9999}};
  EXPECT_FALSE(problem.pairs(pairs, {.method = Method::estimate, .max_iterations = 2}).converged);
  EXPECT_TRUE(problem.bound({.method = Method::estimate}).converged);
}

TEST(HardCases, AHopelessToleranceStopsEarlyUnlessAutoCanGoExact) {
  Problem problem(generate::grid(60));
  const Bound estimate = problem.bound({.method = Method::estimate, .tolerance = 1e-7});
  EXPECT_FALSE(estimate.converged);
  EXPECT_LT(estimate.samples, 1000);
  const Bound chosen = problem.bound({.tolerance = 1e-7});
  EXPECT_EQ(chosen.method, Method::exact);
  EXPECT_NEAR(estimate.mse.value, chosen.mse.value, 2 * estimate.mse.half_width);
}

TEST(HardCases, TooLittleMemoryIsRefusedWithTheEstimate) {
  Problem problem(generate::expander(20000, 1), {}, {.device = "cpu", .memory_limit = 20'000'000});
  EXPECT_THAT(error_of([&] { problem.bound({.method = Method::exact}); }, Error::Kind::memory),
              testing::ContainsRegex("needs about [0-9.]+ .B of memory, and [0-9.]+ MB is available"));
  EXPECT_EQ(problem.bound().method, Method::estimate);
  EXPECT_THAT(
      error_of([] { Problem(generate::grid(300), {}, {.memory_limit = 1'000'000}); }, Error::Kind::memory),
      HasSubstr("assembling"));
}

TEST(HardCases, NarrowMultiVectorsWhereMemoryIsShort) {
  const Measurements graph = generate::cycle(20000);
  const Bound bound = Problem(graph, {}, {.device = "cpu", .memory_limit = 14'000'000})
                          .bound({.method = Method::estimate, .tolerance = 0.05});
  expect_estimates(bound.trace, (2e4 * 2e4 - 1) / 12, 0.05);
}

TEST(HardCases, NothingToEstimate) {
  const auto refusal = [](const Measurements& graph) { return error_of([&] { Problem(graph).bound(); }); };
  EXPECT_THAT(refusal({}), HasSubstr("no nodes"));
  EXPECT_THAT(refusal({.node_count = 1}), HasSubstr("single node"));
  EXPECT_THAT(refusal({.node_count = 2, .source = {0}, .target = {1}, .weight = {0}}),
              HasSubstr("positive weight"));
  EXPECT_THAT(refusal({.node_count = 2, .source = {0}, .target = {1}, .anchors = {0, 1}}),
              HasSubstr("every node is an anchor"));
  EXPECT_THAT(refusal({.node_count = 3, .source = {0}, .target = {1}, .anchors = {2}}),
              HasSubstr("links an anchor"));
  EXPECT_THAT(refusal({.node_count = 2, .source = {0}, .target = {2}}), HasSubstr("is node 2"));
  EXPECT_THAT(refusal({.node_count = 2, .source = {0}, .target = {1}, .weight = {NAN}}),
              HasSubstr("weight is nan"));
  EXPECT_THAT(refusal({.node_count = 2, .source = {0}, .target = {1}, .weight = {1, 2}}),
              HasSubstr("2 noise values"));
}

TEST(HardCases, TheCallerCanCancelAndGoOn) {
  for (const Method method : {Method::exact, Method::estimate}) {
    int calls_left = 1000;
    Problem problem(generate::cycle(50000), {},
                    {.progress = [&](std::string_view, double) { return --calls_left != 0; }});
    calls_left = 3;
    error_of([&] { problem.bound({.method = method}); }, Error::Kind::cancelled);
    EXPECT_THAT(problem.bound({.method = method}).trace.value, near((5e4 * 5e4 - 1) / 12, 0.02));
  }
}

}  // namespace
}  // namespace syncbound::test
