#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

/// Its one measurement has the inverse of [[4, 1, 0], [1, 2, 1], [0, 1, 9]] as its covariance.
constexpr std::string_view kPlanarEdge = "EDGE_SE2 0 1 2 0 0 4 1 0 2 1 9\n";
constexpr std::array kPlanarCovariance{17.0 / 59, -9.0 / 59, 1.0 / 59, 36.0 / 59, -4.0 / 59, 7.0 / 59};
constexpr std::string_view kSpatialEdge =
    "EDGE_SE3:QUAT 0 1 1 0 0 0 0 0 1 1 0 0 0 0 0 2 0 0 0 0 4 0 0 0 10 0 0 20 0 40\n";

class PoseFiles : public Workspace {
 protected:
  /// Those of the last node, in the order of the header.
  std::vector<double> covariance_of(std::string_view content, const std::string& flags = "--model pose") {
    bound_of(content, flags + " --covariances c.csv");
    const std::string text = read("c.csv");
    std::istringstream line(text.substr(text.find(',', text.rfind('\n', text.size() - 2)) + 1));
    std::vector<double> values;
    for (std::string cell; std::getline(line, cell, ',');) values.push_back(std::stod(cell));
    return values;
  }
  static auto is_about(std::span<const double> expected) {
    return testing::Pointwise(testing::DoubleNear(1e-8), std::vector(expected.begin(), expected.end()));
  }
  static std::vector<double> diagonal(const std::vector<double>& values) {
    std::vector<double> triangle;
    for (std::size_t row = 0; row < values.size(); ++row) {
      triangle.push_back(values[row]);
      triangle.insert(triangle.end(), values.size() - row - 1, 0);
    }
    return triangle;
  }
};

TEST_F(PoseFiles, EveryDialectGivesTheSameCovariance) {
  EXPECT_THAT(covariance_of(kPlanarEdge), is_about(kPlanarCovariance));
  EXPECT_THAT(read("c.csv"), testing::StartsWith("node,x_x,x_y,x_rz,y_y,y_rz,rz_rz\n0,0,0,0,0,0,0\n"));
  EXPECT_THAT(covariance_of("EDGE2 0 1 2 0 0 4 1 2 9 0 1\n", "--model pose --pose-noise toro"),
              is_about(kPlanarCovariance));
  EXPECT_THAT(covariance_of(fmt::format("ODOMETRY 0 1 2 0 0 2 0.5 0 {} {} {}\n", std::sqrt(1.75),
                                        1 / std::sqrt(1.75), std::sqrt(9 - 1 / 1.75))),
              is_about(kPlanarCovariance));
  EXPECT_THAT(covariance_of("ODOMETRY 0 1 2 0 0 0.4 0.1 0 0.2 0.1 0.3\n"),
              is_about(std::array{0.4, 0.1, 0.0, 0.2, 0.1, 0.3}));
  EXPECT_THAT(covariance_of(kPlanarEdge, "--model anisotropic"), is_about(std::array{1.0 / 9}));
}

TEST_F(PoseFiles, SpatialRecordsHaveTheirOwnOrderAndScale) {
  const std::vector<double> plain = diagonal({1, 0.5, 0.25, 0.1, 0.05, 0.025});
  const std::vector<double> halved = diagonal({1, 0.5, 0.25, 0.4, 0.2, 0.1});
  EXPECT_THAT(covariance_of(kSpatialEdge), is_about(plain));
  EXPECT_THAT(covariance_of(kSpatialEdge, "--model pose --g2o-info half-angle"), is_about(halved));
  EXPECT_THAT(covariance_of(kSpatialEdge, "--model pose --sigma-position 3"),
              is_about(diagonal({9, 9, 9, 0.1, 0.05, 0.025})));
  EXPECT_THAT(covariance_of(kSpatialEdge, "--model pose --kappa 50"),
              is_about(diagonal({1, 0.5, 0.25, 0.01, 0.01, 0.01})));
  EXPECT_THAT(
      covariance_of("EDGE_SE3:EXPMAP 0 1 1 0 0 0 0 0 1 10 0 0 0 0 0 20 0 0 0 0 40 0 0 0 1 0 0 2 0 4\n"),
      is_about(plain));

  write("pairs.log", "0 1 2\n1 0 0 1\n0 1 0 0\n0 0 1 0\n0 0 0 1\n");
  const std::string rows = "0 1 2\n1 0 0 0 0 0\n0 2 0 0 0 0\n0 0 4 0 0 0\n0 0 0 10 0 0\n0 0 0 0 20 0\n";
  write("pairs.info", rows + "0 0 0 0 0 40\n");
  EXPECT_THAT(run("bound pairs.log --model pose --anchor 0 --json").value("mse"), near(1.4));
  write("pairs.info", rows + "1 0 0 0 0 40\n");
  EXPECT_THAT(run("bound pairs.log --model pose").err, HasSubstr("not symmetric"));
}

TEST_F(PoseFiles, InformationTurnsWithItsTarget) {
  const std::string turned = "EDGE_SE2 0 1 2 0 1.5707963267948966 4 0 0 1 0 10\n";
  EXPECT_THAT(covariance_of(turned), is_about(diagonal({1, 0.25, 0.1})));
  EXPECT_THAT(covariance_of(turned, "--model pose --frame body"), is_about(diagonal({0.25, 1, 0.1})));
  // The sensor is 3 ahead, and looks to the left. An error of its heading swings the pose sideways.
  EXPECT_THAT(covariance_of(
                  "PARAMS_SE2OFFSET 7 3 0 1.5707963267948966\nEDGE_SE2_OFFSET 0 1 7 7 0 -2 0 4 0 0 1 0 10\n"),
              is_about(std::array{1.0, 0.0, 0.0, 0.25 + 0.9, -0.3, 0.1}));
}

TEST_F(PoseFiles, EdgeListsHaveMatricesOrTranslations) {
  const std::string list = "izz,source,target,ixx,ixy,ixz,iyy,iyz\n9,a,b,4,1,0,2,1\n";
  EXPECT_THAT(covariance_of(list, "--model anisotropic"), is_about(kPlanarCovariance));
  EXPECT_THAT(covariance_of(list + "9,b,a,4,1,0,2,1\n", "--model anisotropic"), is_about(kPlanarCovariance));
  EXPECT_THAT(covariance_of("a b 4 1 0 2 1 9\n",
                            "--model anisotropic --columns source,target,ixx,ixy,ixz,iyy,iyz,izz"),
              is_about(kPlanarCovariance));
  EXPECT_THAT(bound_of(list)["warnings"].dump(), HasSubstr("--model anisotropic"));
  EXPECT_THAT(refusal_of(list + "9,b,c,4,5,0,2,1\n", "--model anisotropic"),
              HasSubstr("line 3: the information matrix is not positive"));
  EXPECT_THAT(refusal_of("source,target,ixx\na,b,1\n", "--model anisotropic"), HasSubstr("all of ixx"));
  const std::string steps = "source,target,angle_deg,tx,ty,kappa\na,b,0,1,0,5\n";
  EXPECT_THAT(covariance_of(steps, "--model pose --sigma-position 2"), is_about(diagonal({4, 4, 0.1})));
  EXPECT_THAT(refusal_of(steps, "--model pose"), HasSubstr("give --sigma-position"));
}

TEST_F(PoseFiles, UnaryRecordsAreUsedOrNamed) {
  const std::string edge(kPlanarEdge);
  EXPECT_THAT(covariance_of(edge + "EDGE_PRIOR_SE2 1 5 5 1.5707963267948966 4 0 0 1 0 10\n"),
              is_about(diagonal({1, 0.25, 0.1})));
  const std::string gps = edge + "EDGE_PRIOR_SE2_XY 1 2 0 2 0 5\n";
  EXPECT_THAT(covariance_of(gps),
              testing::ElementsAre(near(0.5), testing::_, testing::_, near(0.2), testing::_, testing::_));
  EXPECT_EQ(bound_of(gps, "--model pose")["free_motions"], 1);
  EXPECT_EQ(bound_of(gps, "--model pose --no-anchors")["free_motions"], 3);
  EXPECT_THAT(bound_of(gps, "--model anisotropic")["warnings"].dump(),
              HasSubstr("'EDGE_PRIOR_SE2_XY' record on poses skipped"));
  const std::string spatial(kSpatialEdge);
  for (const char* const prior :
       {"EDGE_SE3_XYZ_PRIOR 1 0 1 0 0 2 0 0 4 0 5\n", "EDGE_SE3_PRIORXYZ 1 1 0 0 2 0 0 4 0 5\n"})
    EXPECT_THAT(covariance_of(spatial + prior)[11], near(0.2));
  for (const char* const other :
       {"EDGE_SE3_PRIORVEC 1 0 0 1 0 0 1 1 0 0 1 0 1\n", "EDGE_SE3_TRACKXYZ 1 50 0 1 1 1 1 0 0 1 0 1\n"})
    EXPECT_THAT(bound_of(spatial + other, "--model pose")["warnings"].dump(),
                HasSubstr("the true bound is lower"));

  write("a.g2o", gps);
  write("b.g2o", gps + "EDGE_SE2 1 2 1 0 0 1 0 0 1 0 1\n");
  EXPECT_EQ(run("bound a.g2o b.g2o --model pose --json").value("position_mse"),
            run("bound b.g2o --model pose --json").value("position_mse"));
}

TEST_F(PoseFiles, FaultsNameTheLineOrTheFlag) {
  const std::string edge(kPlanarEdge);
  const std::string indefinite = edge + "EDGE_SE2 1 2 1 0 0 1 2 0 1 0 1\n";
  EXPECT_THAT(
      refusal_of(indefinite, "--model pose"),
      HasSubstr("line 2: the information matrix is not positive semidefinite; mend it, give the noise "
                "with --sigma-deg and --sigma-position"));
  bound_of(indefinite, "--model pose --sigma-deg 1 --sigma-position 1");
  bound_of(indefinite, "--model anisotropic");
  // This one is singular but for its rounding.
  EXPECT_EQ(bound_of(edge + "EDGE_SE2 1 2 1 0 0 0.333333 0.471405 0 0.666667 0 1\n",
                     "--model pose")["undetermined_nodes"],
            1);
  EXPECT_THAT(refusal_of("VERTEX_SE3:QUAT 0 0 0 0 0 0 0 0\n" + std::string(kSpatialEdge), "--model pose"),
              HasSubstr("line 1: the quaternion of this vertex"));
  for (const auto& [flags, message] : std::map<std::string, std::string>{
           {"--model isotropic --compass-deg 1", "--compass-deg is a prior"},
           {"--gravity-deg 1", "use --compass-deg"},
           {"--sigma-position 1", "only --model pose"},
           {"--at optimum", "--at does not apply"},
           {"--covariances c.csv", "--covariances needs --model"},
           {"--frame body", "--frame needs --model"},
           {"--model pose --outlier-kappa 1", "--outlier-kappa does not apply"},
           {"--model pose --at vertices", "use --at optimum"},
           {"--model pose --dim 3", "in SO(2)"}})
    EXPECT_THAT(refusal_of(edge, flags), HasSubstr(message));
  EXPECT_THAT(refusal_of("a b 5\n", "--model anisotropic --frame body"), HasSubstr("use --frame world"));
  EXPECT_THAT(refusal_of("a b 5\n", "--model pose"), HasSubstr("it has no rotations"));
  write("g.g2o", edge);
  for (const std::string command : {"embed", "plan inliers --target-mse 1"})
    EXPECT_THAT(run(command + " g.g2o --model pose").err, HasSubstr("use the isotropic model here"))
        << command;
  for (const std::string flags : {"--estimator eig", "--inlier 0.5"})
    EXPECT_EQ(run("simulate g.g2o --model pose " + flags).exit_code, 2);
}

TEST_F(PoseFiles, TheResultsHaveTheirColumnsAndTheirWords) {
  write("g.g2o", std::string(kPlanarEdge) + "EDGE_SE2 1 2 1 1 1 400 0 0 200 0 900\n");
  write("pairs.txt", "0 1\n");
  EXPECT_THAT(run("bound g.g2o").out, HasSubstr("--model pose"));
  const Outcome outcome =
      run("bound g.g2o --model pose --nodes n.csv --pairs pairs.txt --pairs-out p.csv --report r.html");
  EXPECT_THAT(outcome.out,
              HasSubstr("RMS per position, after the best global alignment, at the declared noise."));
  EXPECT_THAT(outcome.out, HasSubstr("least-squares optimum"));
  EXPECT_THAT(read("n.csv"), testing::StartsWith("node,mse,half_width,mse_curved,rms_angle_deg,anchor,"
                                                 "position_mse,position_half_width,rms_position\n"));
  EXPECT_THAT(
      read("p.csv"),
      HasSubstr("commute_time,position_mse,position_half_width,rms_position,x_x,x_y,x_rz,y_y,y_rz,rz_rz\n"));
  EXPECT_THAT(std::stod(read_csv("p.csv")[0].at("position_mse")), near(53.0 / 59));
  EXPECT_THAT(read("r.html"), HasSubstr("<ellipse"));
}

}  // namespace
}  // namespace syncbound::test
