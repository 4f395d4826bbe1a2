#include <fmt/core.h>

#include <numbers>

#include "model/generate/random_graph.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::Contains, testing::HasSubstr;

class CommonLines : public Workspace {
 protected:
  /// Particles at random azimuths. A tilt is made from a uniform number between -1 and 1.
  void write_views(int count, const std::function<double(double)>& tilt_deg) {
    generate::Random random(1);
    std::string text = "data_particles\nloop_\n_rlnAngleRot #1\n_rlnAngleTilt #2\n_rlnAnglePsi #3\n";
    for (int row = 0; row < count; ++row) {
      const double rot = random.uniform(-180, 180);
      text += fmt::format("{:.6f} {:.6f} 0\n", rot, tilt_deg(random.uniform(-1, 1)));
    }
    write("views.star", text);
  }
  static double even(double height) { return std::acos(height) * 180 / std::numbers::pi; }
  Outcome bound(const std::string& flags) {
    return run("bound views.star --model common-lines --sigma-deg 5 " + flags);
  }
};

TEST_F(CommonLines, ThreePerpendicularViewsHaveAClosedForm) {
  // About each axis, the two pairs whose line is another axis form a path of two links, with the trace 4 / 3.
  write("views.star",
        "data_particles\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n_rlnAnglePsi\n0 0 0\n0 90 0\n90 90 0\n");
  const double variance = std::pow(5 * std::numbers::pi / 180, 2);
  EXPECT_THAT(bound("--json").value("mse"), near(2 * 3 * 4.0 / 3 * variance / 2));
  EXPECT_THAT(bound("--json --inlier 0.5").value("mse"), near(8 * variance));
}

TEST_F(CommonLines, SideViewsCostWhatTheIsotropicBoundCannotSee) {
  // The figures are those of a dense prototype in NumPy, on other random views.
  write_views(300, even);
  const nlohmann::json evenly = bound("--json").json();
  EXPECT_THAT(evenly["rms_angle_deg"].get<double>(), near(0.65, 0.01));
  write_views(300, [](double offset) { return 90 + offset; });
  for (const std::string method : {"exact", "estimate"}) {
    const nlohmann::json side = bound("--json --method " + method).json();
    EXPECT_THAT(side["rms_angle_deg"].get<double>(), near(4, 0.1));
    EXPECT_THAT(side["views"]["even_mse"]["value"].get<double>(), near(evenly["mse"]["value"], 0.02));
    EXPECT_GT(side["views"]["worst_axis"][2], 0.999);
    EXPECT_GT(side["views"]["worst_axis_share"], 0.95);
  }
  EXPECT_THAT(bound("--report page.html").out,
              HasSubstr("of the variance about the axis (0.00, 0.00, 1.00)"));
  EXPECT_THAT(read("page.html"), HasSubstr("The error over the sphere of views"));
}

TEST_F(CommonLines, ViewsOnAGreatCircleAreUndetermined) {
  for (const bool is_equator : {true, false}) {
    write_views(400, [](double /*offset*/) { return 90; });
    if (!is_equator)
      shell("awk 'NF == 3 { print 30, $1, 0; next } 1' views.star > turned && mv turned views.star");
    for (const std::string flags :
         {"--method exact", "--method estimate", "--method estimate --partners 5"}) {
      const Outcome outcome = bound("--json --nodes nodes.csv " + flags);
      EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
      EXPECT_THAT(outcome.json()["caveats"], Contains("undetermined"));
      EXPECT_TRUE(outcome.json()["mse"]["value"].is_null());
      for (const Record& row : read_csv("nodes.csv")) ASSERT_EQ(row.at("mse"), "inf");
    }
  }
}

TEST_F(CommonLines, PartnersThinThePairs) {
  write_views(200, even);
  const nlohmann::json few = bound("--json --partners 10 --anchor 4 --method exact").json();
  EXPECT_THAT(few["graph"]["edges"].get<int>(), testing::AllOf(testing::Gt(1900), testing::Le(2000)));
  const nlohmann::json found = bound("--json --partners 10 --anchor 4 --method estimate").json()["mse"];
  expect_estimates({found["value"], found["half_width"]}, few["mse"]["value"], 0.01);
  EXPECT_EQ(bound("--json --partners 500").value("mse"), bound("--json").value("mse"));
}

TEST_F(CommonLines, WhatDoesNotApplyIsRefused) {
  write_views(3000, even);
  write("edges.txt", "1 2\n");
  for (const auto& [outcome, cause] :
       {std::pair{bound("--symmetry D2"), "point group"},
        {bound("--knn 5"), "--partners"},
        {bound("--max-memory 0.1"), "--partners 20"},
        {bound("--partners 3 --nodes out.cs"), "cryoSPARC"},
        {run("bound views.star --model common-lines --partners 3"), "--sigma-deg"},
        {run("bound views.star --partners 3"), "--model common-lines"},
        {run("bound edges.txt --model common-lines --sigma-deg 5"), "RELION"},
        {run("bound edges.txt --nodes out.star"), "RELION"}}) {
    EXPECT_NE(outcome.exit_code, 0) << cause;
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
  EXPECT_THAT(files(), testing::Each(testing::Not(HasSubstr("out."))));
}

TEST_F(CommonLines, AStarFileGainsColumnsAndKeepsAllElse) {
  const std::string head =
      "# version 3\r\ndata_optics\r\n_rlnVoltage 300\r\n\r\ndata_particles\r\nloop_\r\n_rlnImageName #1\r\n"
      "_rlnAngleRot #2\r\n_rlnAngleTilt #3\r\n";
  write("views.star", head + "'c d' 0 0\r\n# note\r\nb   0 90 # end\r\na 90 90\r\n\r\ndata_more\r\n_x 1\r\n");
  ASSERT_EQ(bound("--anchor b --nodes out.star").exit_code, 0);
  const std::string written = read("out.star");
  EXPECT_THAT(written, testing::StartsWith(head + "_syncboundMse #4\r\n"));
  EXPECT_THAT(written, HasSubstr("\r\n# note\r\nb   0 90 0 0 0 # end\r\na 90 90 0."));
  EXPECT_THAT(written, testing::EndsWith("\r\n\r\ndata_more\r\n_x 1\r\n"));
  // A second run replaces the columns of the first.
  ASSERT_EQ(run("bound out.star --model common-lines --sigma-deg 5 --anchor b --nodes again.star").exit_code,
            0);
  EXPECT_EQ(read("again.star"), written);
}

}  // namespace
}  // namespace syncbound::test
