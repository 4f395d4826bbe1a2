#include "analysis/simulate/sampling.hpp"
#include "model/generate/families.hpp"
#include "support/dense_reference.hpp"
#include "support/drawn.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

/// The mean of f(angle) under the Langevin density, by the midpoint rule on Weyl's formula.
double langevin_mean(int dim, double kappa, const std::function<double(double)>& f) {
  const double limit = std::min(M_PI, 8 / std::sqrt(kappa + 1e-9));
  double mass = 0;
  double sum = 0;
  for (int k = 0; k < 4000; ++k) {
    const double angle = limit * (k + 0.5) / 4000;
    const double haversine = std::pow(std::sin(angle / 2), 2);
    const double density = std::exp(-4 * kappa * haversine) * (dim == 3 ? haversine : 1);
    mass += density;
    sum += density * f(angle);
  }
  return sum / mass;
}

TEST(Simulate, DrawsFollowTheLangevinDensity) {
  constexpr int kDraws = 20000;
  generate::Random random(1);
  for (const int dim : {2, 3}) {
    for (const double kappa : {0.0, 0.3, 5.0, 1e4, 1e12}) {
      const double mean = langevin_mean(dim, kappa, [](double angle) { return 2 * angle * angle; });
      const double below =
          langevin_mean(dim, kappa, [&](double angle) { return 2 * angle * angle < mean ? 1 : 0; });
      double sum = 0;
      double count = 0;
      double along_z = 0;
      for (int draw = 0; draw < kDraws; ++draw) {
        const estimators::Rotation drawn = simulation::draw_langevin(dim, kappa, random);
        sum += 2 * estimators::turn_of(drawn).squaredNorm() / kDraws;
        count += 2 * estimators::turn_of(drawn).squaredNorm() < mean ? 1.0 / kDraws : 0;
        along_z += 2 * std::pow(estimators::turn_of(drawn)[2], 2) / kDraws;
      }
      EXPECT_THAT(sum, near(mean, 0.04)) << dim << " " << kappa;
      EXPECT_NEAR(count, below, 0.014) << dim << " " << kappa;
      EXPECT_THAT(along_z, near(dim == 2 ? mean : mean / 3, 0.05)) << dim << " " << kappa;
    }
  }
}

/// Within four standard errors, plus a little for what is not yet asymptotic. A lost 2 or d is far outside.
void expect_reaches_the_bound(const Measurements& graph, const ModelOptions& model, int trials,
                              Estimator estimator = Estimator::maximum_likelihood) {
  const Simulation result = simulate(graph, model, {trials, estimator});
  EXPECT_TRUE(result.bound.converged);
  const double bound = result.bound.mse.value;
  EXPECT_LT(result.empirical_mse.half_width, 0.12 * bound);
  EXPECT_NEAR(result.empirical_mse.value, bound, 2 * result.empirical_mse.half_width + 0.04 * bound);
}

TEST(Simulate, MaximumLikelihoodReachesTheBound) {
  for (const int dim : {2, 3}) {
    for (const std::vector<Node>& anchors : {std::vector<Node>{}, {0}, {0, 5, 9}}) {
      SCOPED_TRACE(testing::Message() << "dim " << dim << ", anchors " << anchors.size());
      Measurements graph = generate::complete(50);
      graph.dim = dim;
      graph.anchors = anchors;
      expect_reaches_the_bound(graph, {.kappa = 20, .inlier = 0.7}, anchors.empty() ? 40 : 250);
    }
  }
}

TEST(Simulate, EveryNoiseModelAndShapeOfGraph) {
  Measurements graph = generate::complete(60);
  expect_reaches_the_bound(graph, {.kappa = 1e8, .inlier = 0.6}, 20);
  expect_reaches_the_bound(graph, {.kappa = 40, .inlier = 0.5, .outlier_kappa = 3}, 20);
  expect_reaches_the_bound(generate::cryo_common_lines(150, 1), {}, 20);
  // With no outliers, the eigenvector method is efficient too, also along a chain.
  expect_reaches_the_bound(generate::cycle(500), {.kappa = 1e6}, 100, Estimator::eigenvector);
  expect_reaches_the_bound(generate::grid(25), {.weight = 1e12}, 30, Estimator::eigenvector);

  graph = disjoint_union(generate::grid(5), generate::complete(4));
  for (double& weight : graph.weight) weight = 300;
  const std::vector<Node> sources = graph.source;
  graph.source.insert(graph.source.end(), graph.target.begin(), graph.target.end());
  graph.target.insert(graph.target.end(), sources.begin(), sources.end());
  graph.weight.resize(graph.source.size(), 300);
  for (const Repeats repeats : {Repeats::mirror, Repeats::sum, Repeats::once}) {
    graph.repeats = repeats;
    expect_reaches_the_bound(graph, {}, 100);
  }
  graph.soft_anchors = {{3, 50}, {20, 400}};
  expect_reaches_the_bound(graph, {}, 300);
}

TEST(Simulate, OutliersKeepTheEigenvectorMethodAbove) {
  const Simulation result =
      simulate(generate::complete(80), {.kappa = 20, .inlier = 0.5}, {20, Estimator::eigenvector});
  // To first order, its error is E[2 sin^2 angle] / (N E[trace Z / 3]^2), since it rejects no outlier.
  const auto mean_of = [](const std::function<double(double)>& f) {
    return (langevin_mean(3, 20, f) + langevin_mean(3, 0, f)) / 2;
  };
  const double skew = mean_of([](double angle) { return 2 * std::pow(std::sin(angle), 2); });
  const double pull = mean_of([](double angle) { return (1 + 2 * std::cos(angle)) / 3; });
  EXPECT_THAT(result.empirical_mse.value, near(skew / (80 * pull * pull), 0.15));
  EXPECT_GT(result.empirical_mse.value, 5 * result.bound.mse.value);
}

TEST(Simulate, UnsquaredDeviationsLieBetweenTheOthers) {
  for (const int dim : {2, 3}) {
    Measurements graph = generate::complete(80);
    graph.dim = dim;
    // With no outliers, the efficiency of the spatial median is 2 / pi on a line and 8 / (3 pi) in space.
    const Simulation clean = simulate(graph, {.kappa = 500}, {30, Estimator::least_unsquared_deviations});
    EXPECT_TRUE(clean.bound.converged);
    EXPECT_THAT(clean.bound.mse.value / clean.empirical_mse.value,
                near(dim == 2 ? 2 / M_PI : 8 / (3 * M_PI), 0.12));
    // Its error follows the inliers' noise down, where that of the eigenvectors stays with the outliers.
    const Simulation sharp =
        simulate(graph, {.kappa = 1e8, .inlier = 0.7}, {6, Estimator::least_unsquared_deviations});
    EXPECT_TRUE(sharp.bound.converged);
    EXPECT_LT(sharp.empirical_mse.value, 4 * sharp.bound.mse.value);
  }
}

TEST(Simulate, MaximumLikelihoodSurvivesOutliersOnAMesh) {
  for (const int dim : {2, 3}) {
    Measurements graph = mesh(400, 24, 1);
    graph.dim = dim;
    expect_reaches_the_bound(graph, {.kappa = 3000, .inlier = 0.6}, 40);
  }
}

using SimulateCommand = Workspace;

TEST_F(SimulateCommand, TheSeedAloneDecidesTheDigits) {
  write_graph("g", generate::complete(20));
  const std::string command = "simulate g --kappa 9 --inlier 0.8 --trials 8 --json";
  const Outcome outcome = run(command + " --threads 1");
  EXPECT_EQ(outcome.out, run(command + " --threads 3").out);
  EXPECT_NE(outcome.value("empirical_mse"), run(command + " --seed 2").value("empirical_mse"));
  EXPECT_LT(outcome.value("mse_curved"), outcome.value("mse"));
  EXPECT_EQ(run(command + " --max-iterations 1").exit_code, 3);
  EXPECT_THAT(run("simulate g --dim 4").err, HasSubstr("supports 2 and 3"));
  EXPECT_THAT(run("simulate g --trials 1").err, HasSubstr("from 2"));
}

}  // namespace
}  // namespace syncbound::test
