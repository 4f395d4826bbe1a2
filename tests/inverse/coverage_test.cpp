#include "support/coverage.hpp"

#include "base/intervals.hpp"
#include "model/generate/random_graph.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

class IntervalCoverage : public testing::TestWithParam<int> {};

TEST_P(IntervalCoverage, HoldsTheExactValue) {
  const CoverageCase example = coverage_cases(1100)[GetParam()];
  SCOPED_TRACE(example.name);
  // With 200 seeds, a true 95% falls below 90% in 0.1% of runs.
  const Coverage coverage = measure_coverage(example.graph, 200, 0.02, 0.25);
  EXPECT_GE(coverage.mse, 0.9);
  EXPECT_GE(coverage.mse_curved, 0.9);
  EXPECT_GE(coverage.nodes, 0.92);
  EXPECT_LT(std::abs(coverage.node_bias), 0.05);
}

INSTANTIATE_TEST_SUITE_P(Families, IntervalCoverage, testing::Range(0, 10));

TEST(Intervals, OfTheSolverChecksFourSamplesHold) {
  // The second graph has one dominant mode, which is their worst case.
  Measurements anchored = generate::expander(1100, 1);
  anchored.anchors = {0};
  for (const auto& [graph, tolerance] : {std::pair{generate::expander(1100, 1), 0.1}, {anchored, 1.0}}) {
    Problem problem(graph, {}, {.threads = 1});
    const Bound exact = problem.bound({.method = Method::exact});
    int quick = 0;
    int held = 0;
    for (std::uint64_t seed = 1; seed <= 100; ++seed) {
      const Bound bound = problem.bound({.method = Method::estimate, .tolerance = tolerance, .seed = seed});
      quick += bound.samples == 4 ? 1 : 0;
      held +=
          std::abs(bound.mse.value - exact.mse.value) <= bound.mse.half_width &&
                  std::abs(bound.mse_curved->value - exact.mse_curved->value) <= bound.mse_curved->half_width
              ? 1
              : 0;
    }
    EXPECT_GE(quick, 25);
    EXPECT_GE(held, 92);
  }
}

TEST(Intervals, OfTheChecksSamplesHoldWithAFittedCoarseInverse) {
  for (const bool anchored : {false, true}) {
    Measurements mesh = generate::sensor_network(3000, 2, 1);
    if (anchored) mesh.anchors = {0, 1, 2};
    Problem problem(mesh, {}, {.threads = 1});
    const double truth = problem.bound({.method = Method::exact}).mse.value;
    int held = 0;
    double bias = 0;
    for (std::uint64_t seed = 1; seed <= 100; ++seed) {
      const Bound bound = problem.bound({.method = Method::estimate, .tolerance = 0.2, .seed = seed});
      EXPECT_EQ(bound.samples, 4);
      held += std::abs(bound.mse.value - truth) <= bound.mse.half_width ? 1 : 0;
      bias += (bound.mse.value - truth) / bound.mse.half_width / 100;
    }
    EXPECT_GE(held, 92);
    EXPECT_LT(std::abs(bias), 0.15);
  }
}

TEST(Intervals, CoverTheMostSkewedQuadraticForm) {
  generate::Random random(1);
  int held = 0;
  constexpr int kTrials = 3000;
  for (int trial = 0; trial < kTrials; ++trial) {
    std::vector<double> samples(kMinSamples);
    for (double& sample : samples)
      sample = -2 * std::log(1 - random.uniform()) * std::pow(std::cos(random.uniform(0, 2 * M_PI)), 2);
    const Estimate mean = mean_interval(samples);
    held += std::abs(mean.value - 1) <= mean.half_width ? 1 : 0;
  }
  EXPECT_THAT(held, testing::AllOf(testing::Gt(0.92 * kTrials), testing::Lt(0.98 * kTrials)));
}

TEST(Intervals, VarianceHalfWidthMatchesChiSquared) {
  // The 5% point of chi-squared with 50 degrees of freedom is 34.764, and the upper tail is out of reach.
  EXPECT_THAT(variance_half_width(50), near(50 / 34.764 - 1, 0.02));
  EXPECT_THAT(variance_half_width(100000), near(1.96 * std::sqrt(2e-5), 0.001));
}

}  // namespace
}  // namespace syncbound::test
