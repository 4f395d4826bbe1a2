#include <fmt/core.h>

#include "analysis/fit/langevin.hpp"
#include "model/generate/families.hpp"
#include "support/dense_reference.hpp"
#include "support/drawn.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

Quaternion turned(double degrees) {
  return {std::cos(degrees * M_PI / 360), 0, 0, std::sin(degrees * M_PI / 360)};
}

/// A ring in the plane whose measurements add up to this angle.
Measurements ring(Node nodes, double error_deg) {
  Measurements graph{.node_count = nodes, .dim = 2};
  for (Node node = 0; node < nodes; ++node) {
    graph.source.push_back(node);
    graph.target.push_back((node + 1) % nodes);
    graph.rotations.push_back(turned(360.0 / nodes + (node == 0 ? error_deg : 0)));
  }
  return graph;
}

double misjudged_share(const Drawn& drawn, const Fit& found) {
  double wrong = 0;
  for (std::size_t row = 0; row < found.residuals.size(); ++row)
    wrong += (found.residuals[row].inlier < 0.5) != drawn.is_outlier[row] ? 1 : 0;
  return wrong / static_cast<double>(found.residuals.size());
}

TEST(Fit, TheLangevinTablesMatchBesselFunctions) {
  for (const double kappa : {0.1, 1.0, 7.0, 150.0}) {
    const auto bessel = [&](int order) { return std::cyl_bessel_i(order, 2 * kappa) * std::exp(-2 * kappa); };
    const fitting::Langevin plane(2);
    EXPECT_THAT(plane.spread(kappa), near(-2 * std::log(bessel(1) / bessel(0)), 1e-4));
    EXPECT_THAT(plane.shape(plane.spread(kappa)).kappa, near(kappa, 1e-4));
    EXPECT_NEAR(plane.shape(plane.spread(kappa)).log_peak, -std::log(bessel(0)), 1e-4);
    const fitting::Langevin space(3);
    EXPECT_NEAR(space.shape(space.spread(kappa)).log_peak, -std::log(bessel(0) - bessel(1)), 1e-4);
  }
  const fitting::Langevin space(3);
  EXPECT_NEAR(space.shape(1e-12).log_peak, std::log(std::sqrt(8 * M_PI) * 1e18), 1e-3);
  EXPECT_NEAR(space.share_below(0, 1), (1 - std::sin(1)) / M_PI, 1e-12);
}

TEST(Fit, OneCycleHasOneDegreeOfFreedom) {
  const Fit found = fit(ring(100, 3));
  EXPECT_THAT(found.sigma_deg.value, near(0.3, 1e-3));
  EXPECT_THAT(found.degrees_of_freedom, near(1, 1e-3));
  // The 2.5% point of chi-squared with one degree of freedom is 0.000982.
  EXPECT_THAT(found.sigma_deg.half_width, near(0.3 / std::sqrt(0.000982) - 0.3, 0.1));
  EXPECT_EQ(found.inlier.value, 1);
  EXPECT_TRUE(found.doubtful);
  EXPECT_THAT(found.bound.warnings, Contains(HasSubstr("say little about the noise")));
  for (const Residual& residual : found.residuals) EXPECT_THAT(residual.angle_deg, near(0.03, 0.01));
  EXPECT_THAT(planar_angle_deg(found.rotations[1]), near(-(3.6 + 3 - 0.03), 1e-5));
}

TEST(Fit, DeclaredNoiseWeighsTheCycle) {
  Measurements graph = ring(4, 1);
  for (const double sigma : {1.0, 1.0, 3.0, 5.0}) graph.kappa.push_back(kappa_from_sigma_deg(sigma));
  // A bridge says nothing, whatever it measures.
  graph.node_count = 5;
  graph.source.push_back(4);
  graph.target.push_back(0);
  graph.rotations.push_back(turned(77));
  graph.kappa.push_back(50);
  graph.anchors = {4};
  const Fit found = fit(graph, {.inlier = 1});
  EXPECT_THAT(found.noise_scale.value_or(Estimate()).value, near(1.0 / 6, 1e-3));
  EXPECT_THAT(found.sigma_deg.value, near(0.5, 1e-3));
  EXPECT_THAT(found.residuals[3].angle_deg, near(25.0 / 36, 1e-3));
  EXPECT_THAT(planar_angle_deg(found.rotations[0]), near(-77, 1e-6));
  for (double& kappa : graph.kappa) kappa *= 36;
  EXPECT_THAT(found.bound.mse.value, near(Problem(graph).bound().mse.value, 2e-3));
}

/// Over several seeds, each fit is close, most intervals hold, and the rotations reach the bound.
void expect_recovers(const Measurements& shape, double sigma_deg, double inlier, double most_error) {
  constexpr int kSeeds = 10;
  const double kappa = kappa_from_sigma_deg(sigma_deg);
  for (const int dim : {2, 3}) {
    SCOPED_TRACE(dim);
    int held = 0;
    double error = 0;
    for (int seed = 1; seed <= kSeeds; ++seed) {
      const Drawn drawn = draw_measurements(shape, dim, kappa, inlier, seed);
      const Fit found = fit(drawn.graph);
      EXPECT_TRUE(found.bound.converged);
      EXPECT_FALSE(found.doubtful || found.transposed || found.noise_scale);
      EXPECT_THAT(found.kappa.value, near(kappa, 0.1));
      EXPECT_NEAR(found.inlier.value, inlier, 0.025);
      EXPECT_LT(misjudged_share(drawn, found), dim == 2 ? 0.05 : 0.005);
      held += std::abs(found.kappa.value - kappa) <= found.kappa.half_width ? 1 : 0;
      held += std::abs(found.inlier.value - inlier) <= found.inlier.half_width ? 1 : 0;
      error += mean_squared_error(drawn, found.rotations) / found.bound.mse.value / kSeeds;
    }
    EXPECT_GE(held, 2 * kSeeds - 4);
    EXPECT_LT(error, most_error);
  }
}

TEST(Fit, DenseGraphWithMostlyOutliers) { expect_recovers(generate::complete(130), 4, 0.4, 1.2); }
TEST(Fit, MeshWithOutliers) { expect_recovers(mesh(1000, 12, 1), 2, 0.85, 1.2); }
// A few modes make up a chain's error, so its mean over ten seeds is loose.
TEST(Fit, ChainWithLoops) { expect_recovers(chain_with_loops(5000, 2000, 100, 1), 1, 1, 2); }

TEST(Fit, FalseLoopClosuresAreFound) {
  for (const int dim : {2, 3}) {
    const Drawn drawn =
        draw_measurements(chain_with_loops(1000, 400, 150, 2), dim, kappa_from_sigma_deg(0.3), 0.8, 1, 999);
    const Fit found = fit(drawn.graph);
    EXPECT_THAT(found.sigma_deg.value, near(0.3, 0.12));
    EXPECT_LT(misjudged_share(drawn, found), 0.004);
    EXPECT_LT(mean_squared_error(drawn, found.rotations), 6 * found.bound.mse.value);
  }
}

TEST(Fit, DeclaredNoiseOfEachEdgeIsScaled) {
  const Drawn drawn = draw_measurements(generate::sensor_network(1500, 2, 1), 3, 25, 0.95, 1);
  for (const Method method : {Method::exact, Method::estimate}) {
    const Fit found = fit(drawn.graph, {}, {{.method = method}});
    const Estimate scale = found.noise_scale.value_or(Estimate());
    EXPECT_NEAR(scale.value, 0.2, 2 * scale.half_width);
    EXPECT_LT(scale.half_width, 0.004);
    EXPECT_NEAR(found.scaled_inlier.value_or(Estimate()).value, 0.95, 0.01);
    EXPECT_FALSE(found.doubtful);
  }
}

TEST(Fit, TransposesMirrorsAndComponentsChangeNothing) {
  const Drawn drawn = draw_measurements(mesh(150, 8, 3), 3, 400, 0.9, 1);
  const Fit plain = fit(drawn.graph);
  Measurements graph = drawn.graph;
  std::swap(graph.source, graph.target);
  const Fit transposed = fit(graph);
  EXPECT_TRUE(transposed.transposed);
  EXPECT_THAT(transposed.bound.notes, Contains(HasSubstr("transposes")));
  EXPECT_THAT(transposed.kappa.value, near(plain.kappa.value, 1e-3));
  EXPECT_THAT(mean_squared_error(drawn, transposed.rotations),
              near(mean_squared_error(drawn, plain.rotations), 0.01));

  graph = drawn.graph;
  for (std::size_t row = 0; row < drawn.graph.source.size(); ++row) {
    graph.source.push_back(graph.target[row]);
    graph.target.push_back(graph.source[row]);
    graph.rotations.push_back(drawn.graph.rotations[row]);
    graph.rotations.back()[0] *= -1;
  }
  graph.node_count += 3;
  graph.source.insert(graph.source.end(), {graph.node_count - 1, 5});
  graph.target.insert(graph.target.end(), {graph.node_count - 2, 5});
  graph.rotations.resize(graph.source.size(), turned(40));
  const Fit largest = fit(graph, {.largest_component = true});
  EXPECT_THAT(largest.kappa.value, near(plain.kappa.value, 1e-3));
  EXPECT_THAT(largest.bound.mse.value, near(plain.bound.mse.value, 1e-3));
  EXPECT_EQ(largest.residuals.size(), graph.source.size() - 1);
  const Fit whole = fit(graph);
  EXPECT_THAT(whole.kappa.value, near(plain.kappa.value, 1e-3));
  EXPECT_THAT(planar_angle_deg(whole.rotations.back()), near(40, 1e-3));
  EXPECT_THAT(whole.residuals.end()[-2].inlier, near(whole.inlier.value));
  EXPECT_LT(whole.residuals.back().inlier, 1e-6);
}

TEST(Fit, DoubtfulFitsSaySo) {
  const auto expect_doubt = [](const Measurements& graph, const std::string& words) {
    const Fit found = fit(graph, {}, {.density = DensityKind::langevin});
    EXPECT_TRUE(found.doubtful);
    EXPECT_THAT(found.bound.warnings, Contains(HasSubstr(words)));
  };
  for (const int dim : {2, 3}) {
    Measurements two_kinds = generate::complete(60);
    for (std::size_t row = 0; row < two_kinds.source.size(); ++row)
      two_kinds.kappa.push_back(row % 4 == 0 ? 0.02 : 1);
    two_kinds = draw_measurements(two_kinds, dim, 5000, 1, 1).graph;
    two_kinds.kappa.clear();
    expect_doubt(two_kinds, "fits the residuals badly");
    expect_doubt(draw_measurements(generate::complete(40), dim, 0, 0, 1).graph, "pure noise");
    expect_doubt(draw_measurements(mesh(150, 6, 1), dim, 0, 0, 1).graph, "pure noise");
  }
  expect_doubt(ring(10, 0), "close exactly");

  // Nothing tells which of a node's two measurements is the outlier.
  Measurements graph = draw_measurements(generate::complete(30), 2, 5000, 1, 1).graph;
  EXPECT_THAT(fit(graph).bound.warnings, IsEmpty());
  graph.source.insert(graph.source.end(), {30, 30});
  graph.target.insert(graph.target.end(), {0, 1});
  graph.rotations.resize(graph.source.size(), turned(0));
  ++graph.node_count;
  EXPECT_THAT(fit(graph).bound.warnings, Contains(HasSubstr("at 1 node, such as '30'")));
}

TEST(Fit, BadInputIsRefused) {
  const auto refusal = [](const Measurements& graph, const ModelOptions& model = {}) {
    return error_of([&] { fit(graph, model); });
  };
  EXPECT_THAT(refusal(generate::cycle(5)), HasSubstr("no rotations"));
  EXPECT_THAT(refusal(draw_measurements(generate::star(5), 3, 100, 1, 1).graph), HasSubstr("no cycle"));
  Measurements graph = ring(5, 1);
  EXPECT_THAT(refusal(graph, {.outlier_kappa = 1}), HasSubstr("uniform"));
  graph.rotations[2] = {0, 1, 0, 0};
  EXPECT_THAT(refusal(graph), HasSubstr("measurement 2 (from 0) is no rotation about z"));
  graph.rotations[2] = {0, 0, 0, 2};
  EXPECT_THAT(refusal(graph), HasSubstr("length 2"));
  graph.rotations.pop_back();
  EXPECT_THAT(refusal(graph), HasSubstr("5 measurements but 4 rotations"));
}

using FitCommand = Workspace;

TEST_F(FitCommand, WritesRotationsAndResiduals) {
  const Drawn drawn = draw_measurements(mesh(2000, 10, 1), 3, 400, 0.9, 1);
  std::string text = "source,target,qx,qy,qz,qw\n";
  for (std::size_t row = 0; row < drawn.graph.source.size(); ++row) {
    const auto [w, x, y, z] = drawn.graph.rotations[row];
    text += fmt::format("{},{},{},{},{},{}\n", drawn.graph.source[row], drawn.graph.target[row], x, y, z, w);
  }
  write("g.csv", text);
  const std::string command = "fit g.csv --json --rotations r.csv --residuals e.csv --nodes n.csv";
  const Outcome outcome = run(command + " --threads 1");
  ASSERT_EQ(outcome.exit_code, 0) << outcome.err;
  const std::string files = read("r.csv") + read("e.csv");
  EXPECT_EQ(run(command + " --threads 3").out, outcome.out);
  EXPECT_EQ(read("r.csv") + read("e.csv"), files);
  EXPECT_TRUE(outcome.json()["noise_scale"].is_null());

  const Outcome bound = run(fmt::format("bound g.csv --json --kappa {} --inlier {}", outcome.value("kappa"),
                                        outcome.value("inlier")));
  EXPECT_THAT(outcome.value("mse"), near(bound.value("mse"), 1e-7));
  const nlohmann::json keys = bound.json();
  for (const auto& item : keys.items()) EXPECT_TRUE(outcome.json().contains(item.key())) << item.key();

  std::vector<Quaternion> rotations;
  for (Record& row : read_csv("r.csv"))
    rotations.push_back(
        {std::stod(row["qw"]), std::stod(row["qx"]), std::stod(row["qy"]), std::stod(row["qz"])});
  EXPECT_LT(mean_squared_error(drawn, rotations), 2 * outcome.value("mse"));
  EXPECT_EQ(read_csv("r.csv")[7]["rms_angle_deg"], read_csv("n.csv")[7]["rms_angle_deg"]);
  EXPECT_THAT(read("e.csv"), testing::StartsWith("source,target,residual_deg,inlier\n"));
  EXPECT_EQ(outcome.json()["outliers"], std::ranges::count_if(read_csv("e.csv"), [](const Record& row) {
              return std::atof(row.at("inlier").c_str()) < 0.5;
            }));

  const Outcome unsettled = run("fit g.csv --max-iterations 1 --report p.html");
  EXPECT_EQ(unsettled.exit_code, 3);
  EXPECT_THAT(unsettled.err, HasSubstr("did not settle"));
  for (const char* const part : {"class=\"outliers\"", "class=\"curve\"", "did not settle", "The noise is"})
    EXPECT_THAT(read("p.html"), HasSubstr(part));
}

TEST_F(FitCommand, PublicPoseGraphsHaveTheLeastSquaresScale) {
  const std::filesystem::path data = SYNCBOUND_TEST_DATA;
  if (!std::filesystem::exists(data)) GTEST_SKIP() << "no public graphs in " << data;
  for (const auto& [name, scale] : {std::pair{"intel.g2o", 0.048}, {"CSAIL.g2o", 0.295}})
    EXPECT_THAT(run("fit --json " + (data / name).string()).value("noise_scale"), near(scale, 0.01));
  const Outcome madrid = run("fit --json " + (data / "Madrid_Metropolis_EGs.txt").string());
  EXPECT_EQ(madrid.json()["transposed"], false);
  EXPECT_GT(madrid.json()["density"].size(), 1);
}

}  // namespace
}  // namespace syncbound::test
