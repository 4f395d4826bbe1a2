#include <fmt/core.h>
#include <sqlite3.h>

#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

/// A third of a turn that takes x to y, y to z, and z to x. It differs from its inverse in every form.
constexpr Quaternion kThird{0.5, 0.5, 0.5, 0.5};
constexpr Quaternion kQuarterAboutZ{M_SQRT1_2, 0, 0, M_SQRT1_2};

class MeasuredRotations : public Workspace {
 protected:
  Measurements read_with_rotations(std::string_view content, ReadOptions options = {}) {
    options.rotations = true;
    return read_measurements(write("file", content), options);
  }

  void expect_first(std::string_view content, const Quaternion& wanted, int dim,
                    const ReadOptions& options = {}) {
    const Measurements graph = read_with_rotations(content, options);
    ASSERT_EQ(graph.rotations.size(), graph.source.size()) << content;
    EXPECT_NEAR(std::abs(std::inner_product(wanted.begin(), wanted.end(), graph.rotations[0].begin(), 0.0)),
                1, 1e-9)
        << content;
    EXPECT_EQ(graph.dim, dim) << content;
  }

  std::string refusal(std::string_view content, const ReadOptions& options = {}) {
    return error_of([&] { read_with_rotations(content, options); });
  }

  /// A database of three images, with this SQL for the qvec of two pairs.
  std::string database(const std::string& first, const std::string& second) {
    sqlite3* handle = nullptr;
    sqlite3_open(write("made.db", "").c_str(), &handle);
    const std::string sql = fmt::format(
        "CREATE TABLE images (image_id, name); INSERT INTO images VALUES (1, 'a'), (2, 'b'), (3, 'c');"
        "CREATE TABLE two_view_geometries (pair_id, rows, config, qvec);"
        "INSERT INTO two_view_geometries VALUES (2147483649, 30, 2, {}), (2147483650, 30, 2, {});",
        first, second);
    EXPECT_EQ(sqlite3_exec(handle, sql.c_str(), nullptr, nullptr, nullptr), SQLITE_OK);
    sqlite3_close(handle);
    return read("made.db");
  }
};

TEST_F(MeasuredRotations, EdgeLists) {
  expect_first("source,target,QX,qy,qz,qw,distance\na,b,0,0,0.7071,0.7071,4\n", kQuarterAboutZ, 3);
  expect_first("# i j qx qy qz qw\n0 1 0 0 0.7071 0.7071\n1 2 0 0 0 1\n", kQuarterAboutZ, 3);
  expect_first("from;to;Angle (°);sigma_deg\na;b;90,0;2\n", kQuarterAboutZ, 2);
  expect_first("left right angle_rad\n0 1 1.5707963\n", kQuarterAboutZ, 2);
  expect_first("0 1 -270\n1 2 5\n", kQuarterAboutZ, 2, {.columns = {"source", "target", "angle_deg"}});
  // Without being asked, the readers keep nothing, and the same columns do no harm.
  const Measurements plain =
      read_measurements(write("file", "0 1 -270\n"), {.columns = {"source", "target", "angle_deg"}});
  EXPECT_TRUE(plain.rotations.empty() && plain.weight.empty());
  EXPECT_EQ(plain.dim, 3);
}

TEST_F(MeasuredRotations, RelativePoses) {
  expect_first("0 1 0 0 1 1 0 0 0 1 0 0.6 0 0.8\n", kThird, 3);
  expect_first("a.jpg b.jpg 0.5 -0.5 -0.5 -0.5 0.6 0 0.8\n", kThird, 3);
  const std::string half = "000000000000E03F";
  const std::string less = "000000000000E0BF";
  const std::string inverse = "x'" + half + less + less + less + "'";
  expect_first(database(inverse, inverse), kThird, 3);
  EXPECT_THAT(read_with_rotations(database(inverse, "NULL")).warnings,
              testing::Contains(HasSubstr("1 verified pair skipped")));
  EXPECT_THAT(refusal(database("zeroblob(32)", "NULL")), HasSubstr("compute_relative_pose"));
  EXPECT_THAT(refusal(database(inverse, "x'00'")), HasSubstr("has 1 bytes"));
  EXPECT_THAT(refusal(sample("unweighted_path_of_3_and_one.db")), HasSubstr("no pair has a rotation"));
}

TEST_F(MeasuredRotations, PoseGraphs) {
  expect_first("EDGE_SE2 0 1 5 6 1.5707963 1 0 0 1 0 9\n", kQuarterAboutZ, 2);
  expect_first("EDGE_SE2_SWITCHABLE 0 1 7 5 6 1.5707963 1 0 0 1 0 9\n", kQuarterAboutZ, 2);
  expect_first("EDGE_SE3:QUAT 0 1 5 6 7 0 0 0.7071 0.7071\n", kQuarterAboutZ, 3);
  expect_first("EDGE3 0 1 5 6 7 1.5707963 0 1.5707963\n", kThird, 3);
  expect_first("EDGE_SIM3:EXPMAP 0 1 1.2091996 1.2091996 1.2091996 5 6 7 0\n", kThird, 3, {.format = "g2o"});
  // Between sensors that are both turned so, a turn about y is one about z between their poses.
  expect_first("PARAMS_SE3OFFSET 4 0 0 0 0.5 0.5 0.5 0.5\nEDGE_SE3_OFFSET 0 1 4 4 5 6 7 0 0.7071 0 0.7071\n",
               kQuarterAboutZ, 3);
  expect_first(
      "PARAMS_SE2OFFSET 0 0 0 1\nPARAMS_SE2OFFSET 1 0 0 0.25\nEDGE_SE2_OFFSET 0 1 0 1 5 6 0.8207963\n",
      kQuarterAboutZ, 2);
  EXPECT_TRUE(read_measurements(write("file", "EDGE_SE2 0 1 5 6 1 1 0 0 1 0 9\n")).rotations.empty());
}

TEST_F(MeasuredRotations, WhatIsNoRotationIsRefused) {
  EXPECT_THAT(refusal("0 1 2.5\n1 2 3.5\n"), HasSubstr("it has no rotations"));
  EXPECT_THAT(refusal(sample("lower.mtx")), HasSubstr("has no rotations"));
  EXPECT_THAT(refusal(sample("particles.star")), HasSubstr("has no rotations"));
  EXPECT_THAT(refusal("source,target,qx,qy,qz\n0,1,0,0,1\n"), HasSubstr("all of qw, qx, qy and qz"));
  EXPECT_THAT(refusal("source,target,angle_deg,angle_rad\n0,1,0,0\n"), HasSubstr("one of angle_deg"));
  EXPECT_THAT(refusal("source,target,angle_deg\n-,-,rad\n0,1,1\n"), HasSubstr("contradicts"));
  EXPECT_THAT(refusal("source,target,angle_deg\n0,1,nan\n"), HasSubstr("line 2"));
  EXPECT_THAT(refusal("source,target,qw,qx,qy,qz\n0,1,1,0,0,0\n1,2,1,1,0,0\n"),
              testing::ContainsRegex("line 3.*length 1.414"));
  const std::string good = "0 1 1 0 0 0 1 0 0 0 1 0 0 1\n1 2 1 0 0 0 1 0 0 0 1 0 0 1\n";
  EXPECT_THAT(refusal(good + "2 0 1 0 0 0 1 0 0 0 -1 0 0 1\n"), testing::ContainsRegex("line 3.*reflection"));
  EXPECT_THAT(refusal(good + "2 0 1 0 0 1 0 0 0 0 1 0 0 1\n"), HasSubstr("far from a rotation"));
  EXPECT_THAT(refusal("EDGE_SE3:QUAT 0 1 5 6 7 0 0 0 0\n"), HasSubstr("length 0"));
  EXPECT_THAT(refusal("EDGE_SE2_OFFSET 0 1 0 1 5 6 0.8\n"), HasSubstr("offset '0' has no"));
  EXPECT_THAT(refusal("EDGE_SE3_CALIB 0 1 2 5 6 7 0 0 0 1\n"), HasSubstr("depends on its calibration"));
  EXPECT_THAT(refusal("EDGE_SE2 0 1 5 6 1 1 0 0 1 0 9\nEDGE_SE2 1 2 5 6 1\n"),
              testing::ContainsRegex("line 2.*no information"));
  write("g.csv", "source,target,angle_deg\n0,1,1\n1,0,2\n");
  EXPECT_THAT(run("fit g.csv --dim 3").err, HasSubstr("are in SO(2)"));
}

}  // namespace
}  // namespace syncbound::test
