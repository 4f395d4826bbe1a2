#include <numbers>

#include "model/generate/random_graph.hpp"
#include "model/noise/torus_grid.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using std::numbers::pi;
using testing::HasSubstr;

/// The density of a Noise, written out directly.
LogDensity log_density_of(int dim, const Noise& noise) {
  const double first = std::log(noise.inlier) + (dim * noise.kappa - log_normalizer(dim, noise.kappa));
  const double second =
      std::log1p(-noise.inlier) + (dim * noise.outlier_kappa - log_normalizer(dim, noise.outlier_kappa));
  return [=](std::span<const double> angles) {
    double t = 0;
    for (const double angle : angles) t += 4 * std::pow(std::sin(angle / 2), 2);
    const double a = first - noise.kappa * t;
    const double b = second - noise.outlier_kappa * t;
    return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
  };
}

TEST(Weights, MatchTheReferenceTable) {
  const std::vector<Record> rows = reference_rows("weights.tsv");
  ASSERT_EQ(rows.size(), 175);
  for (const Record& row : rows) {
    const int dim = std::stoi(row.at("dim"));
    EXPECT_THAT(weight(dim, {std::stod(row.at("kappa")), std::stod(row.at("inlier"))}),
                near(std::stod(row.at("weight")), dim > 5 ? 1e-7 : 1e-9))
        << dim << " " << row.at("kappa") << " " << row.at("inlier");
  }
}

TEST(Weights, RandomMixturesMatchADirectIntegral) {
  generate::Random random(3);
  for (int trial = 0; trial < 160; ++trial) {
    const int dim = trial < 140 ? 2 + trial % 2 : 4 + trial % 2;
    const Noise noise{std::pow(10, random.uniform(-1, dim < 4 ? 5 : 2.5)),
                      std::pow(10, random.uniform(-8, 0)),
                      trial % 3 == 0 ? std::pow(10, random.uniform(-1, 2.5)) : 0};

    EXPECT_THAT(weight(dim, noise), near(spectral_weight(dim, log_density_of(dim, noise), 3e-10), 2e-9))
        << dim << " " << noise.kappa << " " << noise.inlier << " " << noise.outlier_kappa;
  }
}

TEST(Weights, TwoLangevinMixturesInHigherDimensions) {
  for (const int dim : {6, 7, 8}) {
    const Noise noise{1.5, 0.4, 0.3};
    EXPECT_THAT(weight(dim, noise), near(spectral_weight(dim, log_density_of(dim, noise), 1e-5), 1e-6))
        << dim;
  }
}

TEST(Weights, MixtureLimits) {
  for (int dim = 2; dim <= 9; ++dim) {
    EXPECT_EQ(weight(dim, {0, 0.5}), 0);
    EXPECT_EQ(weight(dim, {7, 0}), 0);
    EXPECT_EQ(weight(dim, {7, 0, 2}), weight(dim, {2}));
    EXPECT_THAT(weight(dim, {2, 0.3, 2}), near(weight(dim, {2})));
    EXPECT_THAT(weight(dim, {2, 0.25, 1}), near(weight(dim, {1, 0.75, 2})));
    // Densities that do not overlap carry their information separately.
    EXPECT_THAT(weight(dim, {1e12, 0.5, 3}), near(weight(dim, {1e12}) / 2, 1e-4));
  }
}

TEST(Weights, ABatchEqualsItsMembers) {
  generate::Random random(5);
  std::vector<Noise> noises(3000);
  for (Noise& noise : noises)
    noise = {std::pow(10, random.uniform(-3, 12)), random.uniform(), 5.0 * random.below(2)};
  const std::vector<double> batch = weights(3, noises);
  for (std::size_t index = 0; index < noises.size(); index += 37)
    EXPECT_EQ(batch[index], weight(3, noises[index]));
  EXPECT_TRUE(weights(3, {}).empty());
}

TEST(Weights, ALargeBatchIsTabulatedWithoutLoss) {
  generate::Random random(6);
  for (const int dim : {2, 3, 5, 20}) {
    for (const auto& [kappa, odds] :
         {std::pair{1e-3, 1.0}, {1.5, 1e-6}, {6.0, 30.0}, {400.0, 1e4}, {1e10, 1e-13}}) {
      std::vector<Noise> noises(dim == 20 ? 4000 : 32000);
      for (Noise& noise : noises)
        noise = {kappa * random.uniform(1, 2),
                 dim == 20 || random.below(9) == 0 ? 1 : 1 / (1 + odds * random.uniform(1, 2))};
      const std::vector<double> batch = weights(dim, noises);
      int identical = 0;
      for (std::size_t index = 0; index < 40; ++index) {
        EXPECT_THAT(batch[index], near(weight(dim, noises[index]), 1e-10)) << dim << " " << kappa;
        identical += batch[index] == weight(dim, noises[index]) ? 1 : 0;
      }
      if (dim == 3) {
        EXPECT_LT(identical, 20) << "no table was used at " << kappa;
      }
    }
  }
}

TEST(Weights, NormalizerMatchesBesselFunctions) {
  for (const double kappa : {5e-5, 2e-4, 0.3, 2.0, 25.0}) {
    const auto bessel = [&](int order) { return std::cyl_bessel_il(order, 2 * kappa); };
    EXPECT_THAT(log_normalizer(2, kappa), near(std::log(bessel(0)), 1e-6));
    EXPECT_THAT(log_normalizer(3, kappa), near(kappa + std::log(bessel(0) - bessel(1)), 1e-6));
    EXPECT_THAT(
        log_normalizer(4, kappa),
        near(std::log(bessel(0) * bessel(0) - 2 * bessel(1) * bessel(1) + bessel(0) * bessel(2)), 1e-6));
  }
  EXPECT_EQ(log_normalizer(32, 0), 0);
  EXPECT_NEAR(log_normalizer(2, 1e12), 2e12 - std::log(4 * pi * 1e12) / 2, 1e-3);
}

TEST(Weights, NormalizerSlopeGivesTheWeight) {
  for (const int dim : {5, 9, 10, 17, 32}) {
    for (const double kappa : {0.7, 12.0, 33.0, 900.0}) {
      const double mean_trace =
          (log_normalizer(dim, kappa * 1.0001) - log_normalizer(dim, kappa * 0.9999)) / (0.0002 * kappa);
      EXPECT_THAT(weight(dim, {kappa}), near(kappa * (dim - 1) / 2 * mean_trace, 1e-7))
          << dim << " " << kappa;
    }
  }
}

TEST(Weights, RandomGuessMatchesWeylsIntegral) {
  EXPECT_THAT(random_guess_mse(2), near(2 * pi * pi / 3));
  EXPECT_THAT(random_guess_mse(3), near(2 * pi * pi / 3 + 4));
  AngleRule rule = gauss_legendre(24);
  for (double& angle : rule.angles) angle *= pi;
  for (double& width : rule.weights) width *= pi;
  for (int dim = 4; dim <= 9; ++dim) {
    double mean = 0;
    TorusGrid(dim, rule).for_each(HUGE_VAL, [&](std::span<const int> nodes, double haar) {
      for (const int node : nodes) mean += 2 * haar * rule.angles[node] * rule.angles[node];
    });
    EXPECT_THAT(random_guess_mse(dim), near(mean)) << dim;
  }
}

TEST(Weights, ADensityOfTheCallersOwn) {
  // The wrapped Cauchy density has Fisher information 2 r^2 / (1 - r^2)^2 in the angle, and half that in our
  // metric.
  constexpr double kRadius = 0.9;
  const auto cauchy = [](std::span<const double> angles) {
    return -std::log(1 + kRadius * kRadius - 2 * kRadius * std::cos(angles[0]));
  };
  EXPECT_THAT(spectral_weight(2, cauchy), near(std::pow(kRadius / (1 - kRadius * kRadius), 2), 1e-7));
  EXPECT_THAT(spectral_weight(3, log_density_of(3, {1e8})), near(weight(3, {1e8}), 1e-7));
  EXPECT_EQ(spectral_weight(4, [](std::span<const double>) { return 1.0; }), 0);
  EXPECT_THAT(error_of([] { spectral_weight(3, [](std::span<const double>) { return NAN; }); }),
              HasSubstr("must be a number"));
  const auto kinked = [](std::span<const double> angles) {
    return -std::sqrt(std::abs(std::cos(angles[0])));
  };
  EXPECT_THAT(error_of([&] { spectral_weight(2, kinked); }), HasSubstr("smooth"));
}

TEST(Weights, RefuseWhatIsOutOfRange) {
  EXPECT_THAT(error_of([] { weight(1, {1}); }), HasSubstr("from 2 to 32"));
  EXPECT_THAT(error_of([] { weight(33, {1}); }), HasSubstr("from 2 to 32"));
  EXPECT_THAT(error_of([] { weight(10, {1, 0.5}); }), HasSubstr("up to dim 9"));
  for (const double kappa : {-1.0, 1.1e12, double{NAN}})
    EXPECT_THAT(error_of([&] { weight(3, {kappa}); }), HasSubstr("from 0 to 1e12"));
  EXPECT_THAT(error_of([] { weight(3, {1, 1.5}); }), HasSubstr("from 0 to 1"));
  EXPECT_THAT(error_of([] { kappa_from_sigma_deg(0); }), HasSubstr("sigma_deg is 0"));
}

}  // namespace
}  // namespace syncbound::test
