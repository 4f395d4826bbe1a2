#include <fmt/format.h>
#include <sqlite3.h>

#include <numbers>

#include "io/tables/rotations.hpp"
#include "io/text/numbers.hpp"
#include "model/generate/random_graph.hpp"
#include "support/workspace.hpp"

// Files as robots, scanners and microscopes leave them.
namespace syncbound::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

std::string edge(int source, int target, double angle = 0.1) {
  return fmt::format("EDGE_SE2 {} {} 1 0 {} 50 0 0 50 0 400\n", source, target, angle);
}

class RealInputs : public Workspace {
 protected:
  nlohmann::json joined(const std::vector<std::string>& contents, const std::string& flags = "") {
    std::string names;
    for (std::size_t k = 0; k < contents.size(); ++k)
      names += " " + write(fmt::format("part{}", k), contents[k]);
    return run("bound --json " + flags + names).json();
  }
  double joined_trace(const std::vector<std::string>& contents, const std::string& flags = "") {
    return joined(contents, flags)["trace"]["value"];
  }
  std::string warnings_of(std::string_view content, const std::string& flags = "") {
    return bound_of(content, flags)["warnings"].dump();
  }
};

TEST_F(RealInputs, ALineInTwoFilesIsOneMeasurement) {
  const std::string shared = edge(1, 2, 0.3);
  const double expected = trace_of(edge(0, 1) + shared + edge(2, 3));
  EXPECT_THAT(
      joined_trace({edge(0, 1) + shared, "EDGE_SE2 1 2 1.0 0.0 3e-1 50 0 0 50 0 400\n" + edge(2, 3), ""}),
      near(expected));
  EXPECT_THAT(joined_trace({shared + shared, shared}), near(trace_of(shared) / 2));
  EXPECT_THAT(joined_trace({shared, edge(1, 2, 0.31)}), near(trace_of(shared) / 2));
  EXPECT_THAT(warnings_of(shared + edge(0, 1) + shared), HasSubstr("1 line identical"));
  EXPECT_THAT(warnings_of(shared + edge(1, 2, 0.31)), Not(HasSubstr("identical")));

  const std::string head = ",source,target,weight,angle_deg\n";
  EXPECT_THAT(joined_trace({head + "0,a,b,2,5\n", head + "0,b,c,1,5\n1,a,b,2,5\n", head}),
              near(trace_of("a b 2\nb c 1\n")));
  EXPECT_THAT(joined_trace({head + "0,a,b,2,5\n", head + "0,a,b,2,6\n"}), near(trace_of("a b 4\n")));
  EXPECT_THAT(joined_trace({"a b 2\n", "b a 2\n", sample("lower.mtx")}, "--largest-component"),
              near(trace_of(sample("lower.mtx"))));
}

TEST_F(RealInputs, FilesShareTheirVerticesAndAnchors) {
  const nlohmann::json whole =
      joined({"VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 1 0 0\nFIX 2\n", edge(0, 1) + edge(1, 2)});
  EXPECT_THAT(whole["trace"]["value"].get<double>(), near(trace_of("FIX 2\n" + edge(0, 1) + edge(1, 2))));
  EXPECT_EQ(whole["dim"], 2);
  EXPECT_THAT(
      joined({"VERTEX_SE2 0 0 0 0\n" + edge(0, 1), "VERTEX_SE2 0 5 0 0\n" + edge(0, 2)})["warnings"].dump(),
      HasSubstr("another pose"));
  write("plane", edge(0, 1));
  write("space", sample("spatial.g2o"));
  write("weights", "0 1 5\n");
  EXPECT_THAT(run("bound plane space").err, HasSubstr("must agree"));
  EXPECT_THAT(run("bound plane weights").err, HasSubstr("the same kind of noise"));
  EXPECT_EQ(run("bound plane weights --kappa 5").exit_code, 0);
  EXPECT_THAT(run("bound plane weights --nodes weights").err, HasSubstr("also an input"));
  EXPECT_THAT(joined_trace({"node,x,y\na,0,0\nb,1,0\n", "node,x,y\nb,1,0\nc,2,0\n"}, "--radius 1"),
              near(4.0 / 3));
}

TEST_F(RealInputs, ARobotAndAPoseNameANode) {
  const std::string head =
      "robot_src,pose_src,robot_dst,pose_dst,qx,qy,qz,qw,tx,ty,tz,kappa,tau,is_known_inlier,weight\n";
  const std::string closure = "0,1,1,0,0,0,0.1,0.995,1,0,0,800,9,0,0.5\n";
  const nlohmann::json result = joined({head + "0,0,0,1,0,0,0,1,1,0,0,800,9,1,1\n" + closure,
                                        head + "1.0,0.0,1.0,1.0,0,0,0,1,1,0,0,800,9,1,1\n" + closure},
                                       "--anchor 0:0");
  EXPECT_THAT(result["trace"]["value"].get<double>(),
              near(trace_of("source,target,kappa\na,b,800\nb,c,400\nc,d,800\n", "--anchor a")));
  write("pairs", "robot1,pose1,robot2,pose2\n0,0,1,1\n");
  run("bound part0 part1 --pairs pairs --pairs-out out.csv");
  EXPECT_EQ(read_csv("out.csv").at(0).at("target"), "1:1");
  EXPECT_THAT(refusal_of("robot_src,pose_src,pose_dst\n0,1,2\n"), HasSubstr("robot_dst"));
}

std::string registration(int source, int target, double angle) {
  return fmt::format("{0}\t{1}\t4\n{2} {3} 0 1\n{4} {2} 0 2\n0 0 1 3\n0 0 0 1\n", source, target,
                     std::cos(angle), -std::sin(angle), std::sin(angle));
}

std::string information(int source, int target, const std::array<double, 6>& diagonal) {
  std::string text = fmt::format("{} {} 4\n", source, target);
  for (std::size_t k = 0; k < 36; ++k)
    text += fmt::format("{}{}", k % 7 == 0 ? diagonal[k / 6] : 0, k % 6 == 5 ? '\n' : ' ');
  return text;
}

TEST_F(RealInputs, ARedwoodLogTakesItsNoiseFromTheInfoBesideIt) {
  const std::string log = registration(0, 1, 0.2) + registration(1, 2, 0.3) + registration(0, 2, 0.5);
  const Measurements measured = read_measurements(write("pairs.log", log), {.rotations = true});
  EXPECT_EQ(measured.node_count, 4);
  EXPECT_THAT(planar_angle_deg(measured.rotations[0]), near(0.2 * 180 / std::numbers::pi));
  EXPECT_THAT(measured.kappa, IsEmpty());
  for (const auto& [diagonal, kappa] : {std::pair{std::array{70.0, 70.0, 70.0, 400.0, 800.0, 800.0}, 75.0},
                                        {std::array{400.0, 800.0, 800.0, 70.0, 70.0, 70.0}, 300.0}}) {
    write("pairs.info",
          information(0, 2, diagonal) + information(1, 2, diagonal) + information(0, 1, diagonal));
    EXPECT_THAT(read_measurements(write("pairs.log", log)).kappa, testing::Each(near(kappa)));
  }
  EXPECT_THAT(run("bound pairs.info").err, HasSubstr("give the .log"));
  write("pairs.info", information(0, 1, {1, 1, 1, 1, 1, 1}));
  EXPECT_THAT(run("bound pairs.log").err, HasSubstr("no matrix for the scans 1 and 2"));
  EXPECT_THAT(refusal_of(log.substr(0, log.size() - 8)),
              HasSubstr("line 11: the matrix below this line is incomplete"));
  const std::string identity = "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n";
  EXPECT_THAT(refusal_of("0 0 1\n" + identity + "1 1 2\n" + identity + "2 2 3\n" + identity),
              HasSubstr("a trajectory"));
}

TEST_F(RealInputs, TheCyclesTellIsamsRootsFromInformation) {
  const auto file = [](double sigma, int closures) {
    generate::Random random(1);
    const auto noise = [&] { return sigma * std::sqrt(3) * random.uniform(-1, 1); };
    std::string text;
    for (int k = 0; k < 59 + closures; ++k) {
      const int source = k < 59 ? k : k - 59;
      const int step = k < 59 ? 1 : 5;
      text += fmt::format("EDGE3 {} {} 1 0 0 {} {} {} 9 0 0 0 0 0 9 0 0 0 0 9 0 0 0 80 0 0 80 0 80\n", source,
                          source + step, noise(), noise(), 0.1 * step + noise());
    }
    return text;
  };
  const auto kappa_of = [&](const std::string& text) {
    return read_measurements(write("g", text)).kappa.front();
  };
  EXPECT_THAT(kappa_of(file(1 / 80.0, 40)), near(3200));
  EXPECT_THAT(kappa_of(file(1 / std::sqrt(80), 40)), near(40));
  EXPECT_THAT(warnings_of(file(1 / std::sqrt(80), 40)), Not(HasSubstr("--pose-noise")));
  EXPECT_THAT(kappa_of(file(1 / 80.0, 2)), near(40));
  EXPECT_THAT(warnings_of(file(1 / 80.0, 2)), HasSubstr("--pose-noise"));
}

TEST_F(RealInputs, InformationOnYawAloneIsNamed) {
  std::string text;
  for (const auto& [source, target, tilt] : {std::tuple{0, 1, 400}, {1, 2, 400}, {0, 2, 0}})
    text +=
        fmt::format("EDGE_SE3:QUAT {0} {1} 1 0 0 0 0 0 1 9 0 0 0 0 0 9 0 0 0 0 9 0 0 0 {2} 0 0 {2} 0 400\n",
                    source, target, tilt);
  EXPECT_THAT(warnings_of(text), HasSubstr("1 of 3 edges is singular"));
  EXPECT_THAT(run("fit " + write("g", text)).err, HasSubstr("singular information"));
}

TEST_F(RealInputs, ACalibratedRigsFramesAreTheNodes) {
  const auto blob = [](std::span<const double> values) {
    const auto bytes = std::span(reinterpret_cast<const unsigned char*>(values.data()), values.size_bytes());
    return fmt::format("x'{:02x}'", fmt::join(bytes, ""));
  };
  const std::array<Quaternion, 2> sensors{Quaternion{1, 0, 0, 0},
                                          from_roll_pitch_yaw(std::array{0.3, 1.0, 0.0})};
  const std::array<Quaternion, 2> frames{from_roll_pitch_yaw(std::array{0.5, 0.0, 0.2}), about_z(1)};
  const auto camera = [&](int image) {
    return product_of(sensors[(image - 1) % 2], frames[(image - 1) / 2]);
  };
  const auto database = [&](const std::string& calibration) {
    std::string sql = fmt::format(R"(
        CREATE TABLE images(image_id, name); INSERT INTO images VALUES (1, 'l0'), (2, 'r0'), (3, 'l1'), (4, 'r1');
        CREATE TABLE rigs(rig_id, ref_sensor_id, ref_sensor_type); INSERT INTO rigs VALUES (1, 1, 0);
        CREATE TABLE rig_sensors(rig_id, sensor_id, sensor_type, sensor_from_rig); INSERT INTO rig_sensors VALUES (1, 2, 0, {});
        CREATE TABLE frames(frame_id, rig_id); INSERT INTO frames VALUES (1, 1), (2, 1);
        CREATE TABLE frame_data(frame_id, data_id, sensor_id, sensor_type);
        INSERT INTO frame_data VALUES (1, 1, 1, 0), (1, 2, 2, 0), (2, 3, 1, 0), (2, 4, 2, 0);
        CREATE TABLE two_view_geometries(pair_id, rows, config, qvec);)",
                                  calibration);
    for (const auto& [first, second] : {std::pair{1, 4}, {2, 3}, {2, 4}}) {
      sql += fmt::format("INSERT INTO two_view_geometries VALUES ({}, 50, 2, {});",
                         first * 2147483647LL + second,
                         blob(product_of(camera(second), inverse_of(camera(first)))));
    }
    const std::string path = write("made.db", "");
    sqlite3* handle = nullptr;
    sqlite3_open(path.c_str(), &handle);
    EXPECT_EQ(sqlite3_exec(handle, sql.c_str(), nullptr, nullptr, nullptr), SQLITE_OK);
    sqlite3_close(handle);
    return read_measurements(path, {.rotations = true});
  };
  const Measurements rig =
      database(blob(std::array{sensors[1][0], sensors[1][1], sensors[1][2], sensors[1][3], 1.0, 0.0, 0.0}));
  ASSERT_EQ(rig.node_count, 2);
  EXPECT_EQ(rig.names.name(1), "l1");
  for (const Quaternion& rotation : rig.rotations)
    EXPECT_THAT(std::abs(product_of(rotation, product_of(frames[1], inverse_of(frames[0])))[0]), near(1));
  EXPECT_THAT(Problem(rig, {.weight = 1}).bound().trace.value, near(1 / 6.0));
  const Measurements loose = database("NULL");
  EXPECT_EQ(loose.node_count, 4);
  EXPECT_THAT(loose.warnings, Contains(HasSubstr("rig with no calibration")));
}

class Particles : public RealInputs {
 protected:
  static constexpr const char* kViews = "--knn 4 --kappa 30 ";

  /// Rows of a name, two angles and a class.
  static std::string rows(int first, int count, int copies = 1, int label = 1) {
    std::string text;
    for (int image = first; image < first + count; ++image) {
      generate::Random random(image);
      const double rot = random.uniform(0, 360);
      const double tilt = random.uniform(5, 175);
      for (int copy = 0; copy < copies; ++copy)
        text += fmt::format("{}@a.mrcs {} {} {}\n", image, rot + 360.0 * copy / copies, tilt, label);
    }
    return text;
  }
  static std::string star(const std::string& rows) {
    return "data_particles\nloop_\n_rlnImageName\n_rlnAngleRot\n_rlnAngleTilt\n_rlnClassNumber\n" + rows;
  }

  /// With a uid, and then these fields of doubles.
  static std::string cs(const std::string& fields, const std::vector<std::vector<double>>& rows) {
    const std::string header = fmt::format(
        "{{'descr': [('uid', '<u8'), {}], 'fortran_order': False, 'shape': ({},), }}\n", fields, rows.size());
    std::string bytes = std::string("\x93NUMPY\x01\x00", 8) + static_cast<char>(header.size() % 256) +
                        static_cast<char>(header.size() / 256) + header;
    for (std::uint64_t uid = 0; uid < rows.size(); ++uid) {
      bytes.append(reinterpret_cast<const char*>(&uid), sizeof uid);
      bytes.append(reinterpret_cast<const char*>(rows[uid].data()), sizeof(double) * rows[uid].size());
    }
    return bytes;
  }
  static constexpr const char* kPose = "('alignments3D/pose', '<f8', (3,))";
};

TEST_F(Particles, AnExpandedImageCountsOnceAndAStatedGroupIsUsed) {
  const std::string c4 = std::string(kViews) + "--symmetry C4";
  const double expected = trace_of(star(rows(0, 40)), c4);
  EXPECT_THAT(trace_of(star(rows(0, 40, 4)), c4), near(expected));
  EXPECT_THAT(warnings_of(star(rows(0, 40, 4)), kViews), HasSubstr("group of order 4"));
  for (const std::string stated : {"data_optics\nloop_\n_rlnOpticsGroup\n_rlnSymmetryGroup\n1 c4\n",
                                   "data_general\n_rlnSymmetryGroup C4\n"}) {
    EXPECT_THAT(trace_of(stated + star(rows(0, 40)), kViews), near(expected));
    EXPECT_THAT(warnings_of(stated + star(rows(0, 40)), std::string(kViews) + "--symmetry D2"),
                HasSubstr("replaces it"));
  }
  EXPECT_THAT(warnings_of("data_general\n_rlnSymmetryGroup I4\n" + star(rows(0, 40)), kViews),
              HasSubstr("'I4', which is not supported"));
  EXPECT_THAT(joined_trace({star(rows(0, 25)), star(rows(20, 20))}, c4), near(expected));
}

TEST_F(Particles, TheUnalignedAreLeftOutAndClassesShareNoLink) {
  const double first = trace_of(star(rows(0, 30)), kViews);
  const std::string with_zeros = star("x@b 0 0 1\ny@b 0 0 1\nz@b 0.0 -0 1\n" + rows(0, 30));
  EXPECT_THAT(trace_of(with_zeros, kViews), near(first));
  EXPECT_THAT(warnings_of(with_zeros, kViews), HasSubstr("3 particles left out"));
  EXPECT_THAT(trace_of(star(rows(0, 30) + rows(30, 20, 1, 2)), kViews),
              near(first + trace_of(star(rows(30, 20)), kViews)));
}

TEST_F(Particles, CryosparcsClassesExpansionAndAxes) {
  generate::Random random(1);
  const auto pose = [&] {
    return std::vector{random.uniform(-1.5, 1.5), random.uniform(-1.5, 1.5), random.uniform(-1.5, 1.5)};
  };
  std::array<std::vector<std::vector<double>>, 2> classes;
  std::vector<std::vector<double>> both;
  std::vector<std::vector<double>> expanded;
  std::string converted;
  for (int k = 0; k < 60; ++k) {
    const std::array poses{pose(), pose()};
    classes[k % 2].push_back(poses[k % 2]);
    both.push_back({poses[0][0], poses[0][1], poses[0][2], poses[1][0], poses[1][1], poses[1][2], 0.5,
                    k % 2 == 0 ? 0.2 : 0.8});
    if (k % 2 != 0) continue;
    for (const auto& copy : poses) expanded.push_back({copy[0], copy[1], copy[2], 1.0 * k});
    const Quaternion view =
        product_of(product_of(from_turn(poses[0]), {0, 0, 0, 1}), inverse_of(from_turn(poses[0])));
    converted +=
        fmt::format("{}@J7/a.mrc {} {} 1\n", k, std::atan2(view[2], view[1]) * 180 / std::numbers::pi,
                    std::acos(view[3]) * 180 / std::numbers::pi);
  }
  const double first = trace_of(cs(kPose, classes[0]), kViews);
  const double sum = first + trace_of(cs(kPose, classes[1]), kViews);
  EXPECT_THAT(trace_of(cs("('alignments3D_multi/pose', '<f8', (2, 3)), "
                          "('alignments3D_multi/class_posterior', '<f8', (2,))",
                          both),
                       kViews),
              near(sum));
  EXPECT_THAT(
      trace_of(
          cs("('alignments_class_0/pose', '<f8', (3,)), ('alignments_class_1/pose', '<f8', (3,)), "
             "('alignments_class_0/class_posterior', '<f8'), ('alignments_class_1/class_posterior', '<f8')",
             both),
          kViews),
      near(sum));
  EXPECT_THAT(trace_of(cs(std::string(kPose) + ", ('sym_expand/src_uid', '<u8')", expanded), kViews),
              near(first));

  const std::string d3 = std::string(kViews) + "--symmetry D3 ";
  const double expected = trace_of(cs(kPose, classes[0]), d3);
  EXPECT_THAT(trace_of(star(converted), d3 + "--symmetry-axes cryosparc"), near(expected));
  EXPECT_THAT(trace_of(star(converted), d3), Not(near(expected, 1e-3)));
  EXPECT_THAT(warnings_of(star(converted), d3), HasSubstr("--symmetry-axes cryosparc"));
}

TEST_F(RealInputs, DistancesWithoutAHeaderAreNamed) {
  const std::string rows = "1,2,350.5\n2,3,410\n1,1,0\n2,2,0.0\n3,3,0\n";
  EXPECT_THAT(warnings_of(rows), HasSubstr("looks like a distance"));
  EXPECT_THAT(bound_of(rows)["assumptions"], ElementsAre("information_weights"));
  for (const char* flags : {"--kappa 5", "--columns source,target,weight"})
    EXPECT_THAT(warnings_of(rows, flags), Not(HasSubstr("distance")));
}

TEST_F(RealInputs, TypesetSignsAreSigns) {
  for (const char* text : {"−0.0015", "–0.0015", "\2260.0015", "－1.5e−3", "−1,5×10⁻³", "−1.5·10^−3"})
    EXPECT_EQ(to_number(text), -0.0015) << text;
  for (const char* text : {"−", "2²", "1.5×103", "1–2", "é"}) EXPECT_FALSE(is_number(text)) << text;
  EXPECT_THAT(trace_of("−1.0,0.5\n0,0.5\n1.0,0.5\n", "--radius 1"), near(4.0 / 3));
  EXPECT_THAT(refusal_of("a b −2\n"), HasSubstr("must not be negative"));
}

}  // namespace
}  // namespace syncbound::test
