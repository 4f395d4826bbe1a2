#include "support/coverage.hpp"

#include "estimate/intervals.hpp"
#include "generate/random_graph.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

class IntervalCoverage : public testing::TestWithParam<int> {};

TEST_P(IntervalCoverage, HoldsTheExactValue) {
  const CoverageCase example = coverage_cases(1100)[GetParam()];
  SCOPED_TRACE(example.name);
  // With 40 seeds, a true 95% falls below 85% in 0.3% of runs. The nodes of one run rise and fall together.
  const Coverage coverage = measure_coverage(example.graph, 40, 0.02, 0.25);
  EXPECT_GE(coverage.mse, 0.85);
  EXPECT_GE(coverage.mse_curved, 0.85);
  EXPECT_GE(coverage.nodes, 0.85);
  EXPECT_LT(std::abs(coverage.node_bias), 0.05);
}

INSTANTIATE_TEST_SUITE_P(Families, IntervalCoverage, testing::Range(0, 10));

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
  // The 5% point of chi-squared with 16 degrees of freedom is 7.9616, and the upper tail is out of reach.
  EXPECT_THAT(variance_half_width(16), near(16 / 7.9616 - 1, 0.01));
  EXPECT_THAT(variance_half_width(100000), near(1.96 * std::sqrt(2e-5), 0.001));
}

}  // namespace
}  // namespace syncbound::test
