#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

using PoseGraph = Workspace;

const std::string kPlanar = "EDGE_SE2 0 1 1 0 0  5 0 0 5 0 14\n";

std::string spatial(const std::string& rotation_block,
                    const std::string& rest = "1 0 0 0 0 0 1 0 0 0 0 1 0 0 0") {
  return "EDGE_SE3:QUAT 0 1 1 0 0 0 0 0 1 " + rest + " " + rotation_block + "\n";
}

auto planar_edges(double count) { return near(0.5 / 6.745174693855 / count); }
auto spatial_edge() { return near(0.5 / 19.46979923577); }

TEST_F(PoseGraph, AngularInformationIsTwiceKappa) {
  EXPECT_THAT(trace_of(kPlanar), planar_edges(1));
  EXPECT_EQ(bound_of(kPlanar)["dim"], 2);
  EXPECT_THAT(trace_of(spatial("14 0 0 14 0 14")), spatial_edge());
  EXPECT_THAT(trace_of(spatial("56 0 0 56 0 56"), "--g2o-info half-angle"), spatial_edge());
  // The eigenvalues are 28, 28 and 7, whose harmonic mean is 14.
  const nlohmann::json skewed = bound_of(spatial("17.5 10.5 0 17.5 0 28"));
  EXPECT_THAT(skewed["trace"]["value"].get<double>(), spatial_edge());
  EXPECT_THAT(skewed["warnings"].dump(), HasSubstr("far from isotropic"));
}

TEST_F(PoseGraph, ToroHasItsOwnOrder) {
  EXPECT_THAT(trace_of("VERTEX2 0 0 0 0\nEDGE2 0 1 1 0 0  5 0 5 14 0 0\n"), planar_edges(1));
  EXPECT_THAT(trace_of("EDGE3 0 1 1 0 0 0 0 0  1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 14 0 0 14 0 14\n"),
              spatial_edge());
}

TEST_F(PoseGraph, EveryLineIsAMeasurement) {
  EXPECT_THAT(trace_of(kPlanar + "EDGE_SE2 1 0 1 0 0 5 0 0 5 0 14\n"), planar_edges(2));
}

TEST_F(PoseGraph, FixGivesAnchorsThatFlagsReplace) {
  const std::string text = "FIX 0 2\n" + kPlanar + "EDGE_SE2 1 2 1 0 0 5 0 0 5 0 14\n";
  EXPECT_EQ(bound_of(text)["graph"]["anchors"], 2);
  EXPECT_THAT(trace_of(text), planar_edges(1));
  EXPECT_THAT(trace_of(text, "--anchor 1"), planar_edges(0.25));
  EXPECT_EQ(bound_of(text, "--no-anchors")["graph"]["anchors"], 0);
  EXPECT_THAT(refusal_of(kPlanar + "FIX 9\n"), HasSubstr("line 2: FIX names '9'"));
}

TEST_F(PoseGraph, LandmarksAreSkippedAndLonePosesCount) {
  const nlohmann::json json =
      bound_of("VERTEX_SE2 5 0 0 0\nVERTEX_XY 9 1 1\nFIX 9\n" + kPlanar + "EDGE_SE2_XY 0 9 1 1 4 0 4\n");
  EXPECT_EQ(json["graph"]["nodes"], 3);
  EXPECT_THAT(json["trace"]["value"].get<double>(), planar_edges(1));
  EXPECT_THAT(json["input"]["notes"].dump(), HasSubstr("1 'EDGE_SE2_XY' record skipped"));
}

TEST_F(PoseGraph, OnlyTheRotationBlockMustBeDefinite) {
  EXPECT_THAT(trace_of(spatial("14 0 0 14 0 14", "1 9 0 500 0 0 1 0 0 0 0 -1 0 0 0")), spatial_edge());
  EXPECT_THAT(refusal_of(spatial("1 5 0 1 0 1")), HasSubstr("line 1: the rotation block"));
  EXPECT_THAT(refusal_of(spatial("-1 0 0 -1 0 1")), HasSubstr("line 1: the rotation block"));
}

TEST_F(PoseGraph, NoInformationNeedsANoiseFlag) {
  constexpr std::string_view kBare = "EDGE_SE3:QUAT 0 1 1 0 0 0 0 0 1\n";
  EXPECT_THAT(refusal_of(kBare), HasSubstr("no information entries"));
  EXPECT_THAT(trace_of(kBare, "--kappa 7"), spatial_edge());
}

TEST_F(PoseGraph, DecimalCommasAndLetterCase) {
  EXPECT_THAT(trace_of("edge_se2 0 1 0,5 0 0 5 0 0 5 0 14,000\r\n"), planar_edges(1));
}

TEST_F(PoseGraph, FaultsNameTheLine) {
  EXPECT_THAT(refusal_of(kPlanar + "EDGE_SE2 1 2 1 0 0 5 0"), HasSubstr("line 2: EDGE_SE2 has 7 fields"));
  EXPECT_THAT(refusal_of(kPlanar + "EDGE_S"), HasSubstr("line 2"));
  EXPECT_THAT(refusal_of(kPlanar + "EDGE_SE2 1 2 1 0 0 5 0 0 5 0 x\n"), HasSubstr("line 2"));
  EXPECT_THAT(refusal_of(kPlanar + spatial("14 0 0 14 0 14")), HasSubstr("both 2D and 3D"));
}

}  // namespace
}  // namespace syncbound::test
