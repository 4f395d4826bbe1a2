#include <random>

#include "base/device/watched_backend.hpp"
#include "cpu/cpu_backend.hpp"
#include "inverse/engine.hpp"
#include "model/generate/families.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

constexpr Node kSide = 40;
constexpr Node kCore = kSide * kSide;

void draw_weights(Measurements& graph, double decades, std::mt19937& random) {
  std::uniform_real_distribution<double> exponent(0, decades);
  graph.weight.resize(graph.source.size());
  for (double& weight : graph.weight) weight = 1e4 * std::pow(10, exponent(random));
}

/// A torus, and four times as many nodes in tails and in chains that return to it.
Measurements torus_with_chains(std::uint32_t seed) {
  std::mt19937 random(seed);
  Measurements graph = generate::torus(kSide);
  const auto link = [&](Node source, Node target) {
    graph.source.push_back(source);
    graph.target.push_back(target);
  };
  while (graph.node_count < 5 * kCore) {
    auto last = static_cast<Node>(random() % kCore);
    for (auto steps = 2 + random() % 200; steps > 0; --steps) {
      link(last, graph.node_count);
      last = graph.node_count++;
    }
    if (random() % 2 == 0) link(last, static_cast<Node>(random() % kCore));
  }
  draw_weights(graph, 2, random);
  if (seed % 2 == 0) graph.anchors = {static_cast<Node>(random() % graph.node_count)};
  return graph;
}

TEST(Krylov, ChainsTakeNoPartInTheIterations) {
  const auto cpu = kernels::cpu::make_backend();
  std::int64_t most_rows = 0;
  const auto watch = [&](const std::function<void()>& make, const BackendCall& call) {
    if (call.wide != nullptr && std::holds_alternative<kernels::Apply<double>>(*call.wide))
      most_rows = std::max(most_rows, call.shape.rows);
    make();
  };
  Engine engine(torus_with_chains(1), {}, {},
                DeviceChoice(std::make_unique<WatchedBackend>(*cpu, watch), true));
  EXPECT_TRUE(
      engine.quadratic_forms(0, std::array{NodePair{3, 7000}}, {.method = Method::estimate}).converged);
  EXPECT_GE(most_rows, kCore);
  EXPECT_LT(most_rows, 1.1 * kCore);
}

TEST(Krylov, TheLimitsOnAnErrorHoldForEliminatedNodesToo) {
  constexpr int kWidth = kernels::kNarrowWidth;
  for (std::uint32_t seed = 1; seed <= 6; ++seed) {
    Engine engine(torus_with_chains(seed), {}, {.device = "cpu"});
    const std::size_t rows = engine.model().network.parts.front().nodes.size();
    std::mt19937 random(seed);
    std::vector<double> b(rows * kWidth);
    for (int column = 0; column < kWidth; ++column) {
      for (const double load : {1, -1}) b[random() % rows * kWidth + column] += load;
    }
    std::vector<double> truth = b;
    engine.multiply(0, truth, {Method::exact});
    for (const double limit : {1e-2, 1e-5}) {
      std::vector<double> by_norm = b;
      std::vector<double> by_energy = b;
      EXPECT_TRUE(engine.multiply(
          0, by_norm, {Method::estimate, 4, {.energy_error = 1, .norm_error = limit, .max_iterations = 99}}));
      EXPECT_TRUE(engine.multiply(0, by_energy,
                                  {Method::estimate, 4, {.energy_error = limit, .max_iterations = 99}}));
      for (std::size_t column = 0; column < kWidth; ++column) {
        double error = 0;
        double length = 0;
        double missing = 0;
        double energy = 0;
        for (std::size_t k = column; k < b.size(); k += kWidth) {
          error += std::pow(by_norm[k] - truth[k], 2);
          length += truth[k] * truth[k];
          missing += b[k] * (truth[k] - by_energy[k]);
          energy += b[k] * truth[k];
        }
        EXPECT_LE(std::sqrt(error / length), limit) << seed;
        // This differs from the error's energy in the first order, where the preconditioner varies.
        EXPECT_LE(std::abs(missing), std::sqrt(limit) * energy) << seed;
      }
    }
  }
}

TEST(Krylov, ALoadThatNeverReachesTheCoreIsSolvedToo) {
  // Rounding leaves a little of it on the core, which no solve can remove.
  const Measurements graph = torus_with_chains(1);
  std::vector<NodePair> pairs;
  for (std::size_t row = 2UL * kCore; row < graph.source.size(); row += 97)
    pairs.push_back({graph.source[row], graph.target[row]});
  const PairBounds exact = Problem(graph).pairs(pairs, {.method = Method::exact});
  const PairBounds found = Problem(graph, {}, {.device = "cpu"}).pairs(pairs, {.method = Method::estimate});
  EXPECT_TRUE(found.converged);
  for (std::size_t k = 0; k < pairs.size(); ++k)
    EXPECT_THAT(found.pairs[k].mse, near(exact.pairs[k].mse, 1e-8));
}

/// Gives how the estimate was made, and compares it with the exact method.
std::string checked_estimate(const Measurements& graph) {
  const Bound exact = Problem(graph).bound({.method = Method::exact, .nodes = true});
  const Bound bound =
      Problem(graph, {}, {.device = "cpu"}).bound({.method = Method::estimate, .nodes = true});
  expect_estimates(bound.mse, exact.mse.value, 0.01);
  double covered = 0;
  for (std::size_t k = 0; k < bound.nodes.size(); ++k)
    covered += std::abs(bound.nodes[k].mse - exact.nodes[k].mse) <= bound.nodes[k].half_width ? 1 : 0;
  EXPECT_GT(covered / graph.node_count, 0.92);
  return bound.method_detail;
}

TEST(Krylov, SamplesOfEliminatedNodesHaveTheirVariances) {
  for (const std::uint32_t seed : {1, 2})
    EXPECT_THAT(checked_estimate(torus_with_chains(seed)), HasSubstr("multigrid"));
}

TEST(Krylov, AFewAnchorsLeaveAnExpanderToJacobi) {
  Measurements graph = generate::expander(4000, 1);
  for (const Node count : {1, 30, 2000}) {
    graph.anchors.resize(count);
    std::iota(graph.anchors.begin(), graph.anchors.end(), 5);
    EXPECT_THAT(checked_estimate(graph), HasSubstr("Jacobi")) << count;
  }
}

TEST(Krylov, LargeRoughWeightsKeepSinglePrecision) {
  std::mt19937 random(1);
  Measurements graph = generate::torus(70);
  draw_weights(graph, 7, random);
  for (double& weight : graph.weight) weight *= 1e3;
  EXPECT_THAT(checked_estimate(graph), HasSubstr("single precision"));
}

}  // namespace
}  // namespace syncbound::test
