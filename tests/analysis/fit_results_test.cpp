#include <fmt/core.h>

#include "analysis/fit/results/frame.hpp"
#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "support/drawn.hpp"
#include "support/workspace.hpp"

// What a user takes away from `fit`: poses, a cleaned graph, and a score against a reference.
namespace syncbound::test {
namespace {

using fitting::parts_of, fitting::Position, fitting::Rotation, fitting::to_rotation;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

std::array<double, 3> array_of(const Position& position) {
  return {position.x(), position.y(), position.z()};
}
Position position_of(const NodePose& pose) { return Position(pose.position.value().data()); }

struct Walk : Drawn {
  std::vector<NodePose> poses;
};

/// Adds true positions along a random walk, and translations with errors of up to `noise`.
Walk with_positions(Drawn drawn, double noise) {
  generate::Random random(7);
  const auto draw = [&](double most) {
    return Position(random.uniform(-most, most), random.uniform(-most, most),
                    drawn.graph.dim == 3 ? random.uniform(-most, most) : 0);
  };
  std::vector<NodePose> poses;
  poses.reserve(drawn.graph.node_count);
  Position here = Position::Zero();
  for (Node node = 0; node < drawn.graph.node_count; ++node)
    poses.push_back({node, parts_of(to_rotation(drawn.truth[node]).conjugate()), array_of(here += draw(1))});
  Measurements& graph = drawn.graph;
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    const Position step = position_of(poses[graph.target[row]]) - position_of(poses[graph.source[row]]);
    graph.translations.push_back(
        {array_of(to_rotation(drawn.truth[graph.source[row]]) * step + draw(noise))});
  }
  return {std::move(drawn), std::move(poses)};
}

Walk drive(int dim, double inlier) {
  return with_positions(
      draw_measurements(chain_with_loops(300, 150, 100, 1), dim, kappa_from_sigma_deg(0.1), inlier, 1, 299),
      0.01);
}

TEST(FitResults, PositionsSolveTheNormalEquations) {
  for (const bool is_anchored : {false, true}) {
    Walk walk = with_positions(draw_measurements(mesh(60, 6, 1), 3, 2000, 1, 1), 0.05);
    Measurements& graph = walk.graph;
    generate::Random random(1);
    for (MeasuredOffset& offset : graph.translations) offset.precision = random.uniform(1, 4);
    if (is_anchored) graph.anchors = {0, 31};
    graph.poses = walk.poses;
    const Fit found = fit(graph, {.inlier = 1}, {.poses = true});
    std::vector<Position> gradient(60, Position::Zero());
    for (std::size_t row = 0; row < graph.source.size(); ++row) {
      const NodePose& source = found.poses[graph.source[row]];
      const Position miss = position_of(found.poses[graph.target[row]]) - position_of(source) -
                            to_rotation(source.rotation) * Position(graph.translations[row].value.data());
      gradient[graph.target[row]] += graph.translations[row].precision * miss;
      gradient[graph.source[row]] -= graph.translations[row].precision * miss;
    }
    for (Node node = 0; node < 60; ++node) {
      const bool is_held = node == 0 || (is_anchored && node == 31);
      const Position off = position_of(found.poses[node]) - position_of(walk.poses[node]);
      EXPECT_LT((is_held ? off : gradient[node]).norm(), 1e-6) << node;
      EXPECT_LT(off.norm(), 0.3);
    }
  }
}

TEST(FitResults, AFalseClosureWithTheRightRotationDoesNotFoldThePositions) {
  for (const int dim : {2, 3}) {
    for (const bool is_trajectory : {true, false}) {
      SCOPED_TRACE(fmt::format("{} {}", dim, is_trajectory));
      Walk walk = drive(dim, 0.9);
      const FitOptions options{.finds_odometry = is_trajectory, .truth = walk.poses};
      const auto inliers = [&](std::size_t row) { return !walk.is_outlier[row]; };
      if (is_trajectory) protect_pairs(walk.graph, odometry_pairs(walk.graph));
      const Fit clean = fit(walk.graph, {}, options);
      EXPECT_THAT(clean.bound.warnings, Not(Contains(HasSubstr("translation"))));
      EXPECT_LT(clean.truth.value().ate.value(), 0.05);
      for (const std::size_t row : std::views::iota(310U) | std::views::filter(inliers) | std::views::take(3))
        walk.graph.translations[row].value[0] += 6;
      const Fit found = fit(walk.graph, {}, options);
      EXPECT_THAT(found.bound.warnings, Contains(HasSubstr("positions leave out")));
      if (is_trajectory) {
        EXPECT_LT(found.truth.value().ate.value(), 0.05);
      }
    }
  }
}

TEST(FitResults, KnownAnchorsAreHeldAndTheirBoundIsReached) {
  constexpr int kSeeds = 30;
  for (const bool is_soft : {false, true}) {
    double over_bound = 0;
    for (int seed = 1; seed <= kSeeds; ++seed) {
      Drawn drawn = draw_measurements(mesh(120, 8, 1), 3, kappa_from_sigma_deg(2), 0.95, seed);
      // Each link of a star is a prior's error.
      Measurements star{.node_count = 121, .source = std::vector<Node>(120, 120)};
      for (Node node = 0; node < 120; ++node) star.target.push_back(node);
      const Drawn priors = draw_measurements(star, 3, 2000, 1, 100 + seed);
      for (Node node = 0; node < 120; node += 8) {
        const Rotation error = to_rotation(priors.graph.rotations[node]) * to_rotation(priors.truth[node]) *
                               to_rotation(priors.truth[120]).conjugate();
        const Rotation pose = to_rotation(drawn.truth[node]).conjugate();
        if (is_soft) drawn.graph.soft_anchors.push_back({node, 2000});
        if (is_soft) drawn.graph.prior_poses.push_back({node, parts_of(pose * error)});
        if (!is_soft) drawn.graph.anchors.push_back(node);
        if (!is_soft) drawn.graph.poses.push_back({node, parts_of(pose)});
      }
      const Fit found = fit(drawn.graph);
      EXPECT_THAT(found.bound.warnings, Not(Contains(HasSubstr("anchors"))));
      double squares = 0;
      for (Node node = 0; node < 120; ++node) {
        const double angle =
            to_rotation(found.rotations[node]).angularDistance(to_rotation(drawn.truth[node]));
        EXPECT_TRUE(is_soft || node % 8 != 0 || angle < 1e-12);
        squares += 2 * angle * angle;
      }
      over_bound +=
          squares / static_cast<double>(found.bound.free_rotations) / found.bound.mse.value / kSeeds;
    }
    EXPECT_NEAR(over_bound, 1.03, 0.1) << is_soft;
  }
}

TEST(FitResults, AnchorsThatAreWrongOrUnknownAreNamed) {
  Drawn drawn = draw_measurements(mesh(120, 8, 1), 2, kappa_from_sigma_deg(1), 1, 1);
  drawn.graph.anchors = {3, 90};
  EXPECT_THAT(fit(drawn.graph).bound.warnings, Contains(HasSubstr("not all are given")));
  drawn.graph.poses = {{3}, {90}};
  const Fit found = fit(drawn.graph);
  EXPECT_TRUE(found.doubtful);
  EXPECT_THAT(found.bound.warnings, Contains(HasSubstr("contradict")));
  drawn.graph.poses = {{120}};
  EXPECT_THROW(fit(drawn.graph), Error);
}

TEST(FitResults, TheScoreIsAlignedRobustlyAndByComponent) {
  Measurements shape = generate::complete(21);
  for (const auto& [source, target] : {std::pair{21, 22}, {22, 23}, {23, 21}}) {
    shape.source.push_back(source);
    shape.target.push_back(target);
  }
  shape.node_count = 24;
  Walk walk = with_positions(draw_measurements(shape, 3, 1e11, 1, 1), 0);
  const Rotation turn = estimators::rotation_of({0, M_PI / 2, 0});
  for (const Node node : {4, 9})
    walk.poses[node].rotation = parts_of(to_rotation(walk.poses[node].rotation) * turn);
  const TruthScore score = fit(walk.graph, {}, {.truth = walk.poses}).truth.value();
  EXPECT_EQ(score.nodes, 24);
  EXPECT_NEAR(score.median_deg, 0, 1e-3);
  EXPECT_NEAR(score.mean_deg, 180.0 / 24, 1e-3);
  EXPECT_NEAR(score.rms_deg, 90 / std::sqrt(12), 1e-3);
  EXPECT_NEAR(score.ate.value(), 0, 1e-4);

  for (NodePose& pose : walk.poses) pose.rotation[0] *= -1;
  const Fit inverted = fit(walk.graph, {}, {.truth = walk.poses});
  EXPECT_THAT(inverted.bound.warnings, Contains(HasSubstr("inverses")));
  EXPECT_NEAR(inverted.truth.value().mean_deg, score.mean_deg, 1e-6);
  EXPECT_THROW(fit(walk.graph, {}, {.truth = {walk.poses[0], walk.poses[22]}}), Error);
}

TEST(FitResults, ItSettlesOnASingleCycle) {
  for (const int dim : {2, 3}) {
    for (const Node nodes : {3, 40, 5000}) {
      const Fit found =
          fit(draw_measurements(generate::cycle(nodes), dim, kappa_from_sigma_deg(0.2), 1, nodes).graph);
      EXPECT_TRUE(found.bound.converged) << dim << ' ' << nodes;
      EXPECT_TRUE(found.doubtful);
      // Every link takes the same share of the cycle's error.
      EXPECT_THAT(found.residuals.front().angle_deg, near(found.residuals.back().angle_deg, 0.02));
    }
  }
}

class FitFiles : public Workspace {
 protected:
  static std::string pose_text(const Quaternion& q, const std::array<double, 3>& p, std::size_t fields) {
    if (fields == 3) return fmt::format("{} {} {}", p[0], p[1], 2 * std::atan2(q[3], q[0]));
    if (fields == 7) return fmt::format("{} {} {} {} {} {} {}", p[0], p[1], p[2], q[1], q[2], q[3], q[0]);
    const Position angles = to_rotation(q).toRotationMatrix().eulerAngles(2, 1, 0);
    return fmt::format("{} {} {} {} {} {}", p[0], p[1], p[2], angles[2], angles[1], angles[0]);
  }

  static std::string edges(const Walk& walk, std::string_view tag, std::size_t fields,
                           std::string_view noise) {
    std::string text;
    for (std::size_t row = 0; row < walk.graph.source.size(); ++row) {
      text += fmt::format("{} {} {} {} {}\n", tag, walk.graph.source[row], walk.graph.target[row],
                          pose_text(walk.graph.rotations[row], walk.graph.translations[row].value, fields),
                          noise);
    }
    return text;
  }

  void write_truth(const Walk& walk) {
    std::string text = "# timestamp tx ty tz qx qy qz qw\n";
    for (const NodePose& pose : walk.poses)
      text += fmt::format("{}.25 {}\n", 1305031102 + pose.node,
                          pose_text(pose.rotation, pose.position.value(), 7));
    write("truth.tum", text);
  }

  nlohmann::json result_of(const std::string& arguments) {
    const Outcome outcome = run(arguments + " --json");
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
    return outcome.json();
  }

  /// The cleaned graph has no outlier left, and its noise gives the fit's bound.
  void expect_cleaned(const nlohmann::json& found, const std::string& out) {
    EXPECT_GT(found["outliers"], 5);
    EXPECT_THAT(result_of(fmt::format("bound {} --dim {}", out, found["dim"].get<int>()))["mse"]["value"]
                    .get<double>(),
                near(found["mse"]["value"], 0.15));
    const nlohmann::json again = result_of("fit " + out);
    EXPECT_EQ(again["outliers"], 0);
    EXPECT_NEAR(again["noise_scale"]["value"], 1, 0.05);
  }
};

TEST_F(FitFiles, EveryDialectOfAPoseGraphIsCleanedInItsOwnForm) {
  const std::string spatial = "9 0 0 0 0 0 9 0 0 0 0 9 0 0 0 50 0 0 50 0 50";
  struct Dialect {
    std::string tag;
    std::size_t fields;
    std::string noise;
    std::string flags;
    std::string vertex;
  };
  for (const auto& [tag, fields, noise, flags, vertex] :
       {Dialect{"EDGE_SE2", 3, "9 0 2 9 1 50", "", "VERTEX_SE2"},
        {"EDGE_SE2", 3, "", "", "VERTEX_SE2"},
        {"EDGE2", 3, "9 0 9 50 2 1", " --pose-noise toro", "VERTEX2"},
        {"ODOMETRY", 3, "0.1 0 0.001 0.1 0 0.02", " --pose-noise covariance", ""},
        {"ODOMETRY", 3, "3 0 0.5 3 0 7", " --pose-noise sqrt-information", ""},
        {"EDGE_SE3:QUAT", 7, spatial, " --g2o-info half-angle", "VERTEX_SE3:QUAT"},
        {"EDGE3", 6, spatial, " --pose-noise information", "VERTEX3"}}) {
    SCOPED_TRACE(tag + flags);
    const Walk walk = drive(fields == 3 ? 2 : 3, 0.9);
    write("in.g2o", "# a drive\n" + edges(walk, tag, fields, noise));
    write_truth(walk);
    const nlohmann::json found = result_of("fit in.g2o --out out.g2o --truth truth.tum" + flags);
    EXPECT_LT(found["truth"]["rms_deg"], 0.4);
    EXPECT_LT(found["truth"]["ate"], 0.05);
    expect_cleaned(found, "out.g2o" + flags);
    EXPECT_TRUE(read("out.g2o").starts_with("# a drive\n" + (vertex.empty() ? tag : vertex) + " 0 "));
    if (vertex.empty()) continue;
    const nlohmann::json own = result_of("fit in.g2o --truth out.g2o" + flags)["truth"];
    EXPECT_LT(own["rms_deg"], 1e-6);
    EXPECT_LT(own["ate"], 1e-6);
  }
}

TEST_F(FitFiles, FixedVerticesStayAndOtherLinesAreKept) {
  const Walk walk = drive(2, 0.9);
  std::string text = "VERTEX_XY 900 1 2\r\nFIX 20 250\r\n";
  for (NodePose pose : walk.poses) {
    (*pose.position)[0] += 500000;
    if (pose.node != 20 && pose.node != 250) pose = {pose.node, {1, 0, 0, 0}, {{0, 0, 0}}};
    text += fmt::format("VERTEX_SE2 {} {} # pose\r\n", pose.node,
                        pose_text(pose.rotation, pose.position.value(), 3));
  }
  write("vertices.g2o", text);
  write("edges.g2o", edges(walk, "EDGE_SE2", 3, "9 0 0 9 0 50"));
  const nlohmann::json found =
      result_of("fit vertices.g2o edges.g2o edges.g2o --out out.g2o --poses poses.csv");
  EXPECT_FALSE(found["doubtful"]);
  expect_cleaned(found, "out.g2o");
  EXPECT_TRUE(read("out.g2o").starts_with("VERTEX_XY 900 1 2\r\nFIX 20 250\r\nVERTEX_SE2 0 "));
  EXPECT_THAT(read("out.g2o"), HasSubstr(" # pose\r\nVERTEX_SE2 1 "));
  std::vector<Record> poses = read_csv("poses.csv");
  for (const NodePose& pose : walk.poses) {
    const double reach = pose.node == 20 || pose.node == 250 ? 1e-6 : 0.15;
    EXPECT_NEAR(std::stod(poses[pose.node]["x"]), 500000 + pose.position.value()[0], reach);
    EXPECT_NEAR(std::abs(std::stod(poses[pose.node]["qz"])), std::abs(pose.rotation[3]), reach / 20);
  }
}

TEST_F(FitFiles, ATableKeepsItsColumnsAndOnlyTheFalseRowOfAPairGoes) {
  const Walk walk =
      with_positions(draw_measurements(mesh(80, 12, 1), 2, kappa_from_sigma_deg(1), 0.9, 1), 0.01);
  const Measurements& graph = walk.graph;
  for (const std::string_view noise : {"", ";kappa;inlier", ";weight"}) {
    std::string text = fmt::format("source;target;who;angle_deg;dx;dy{}\n", noise);
    for (std::size_t row = 0; row < graph.source.size(); ++row) {
      for (int turn = 0; turn < (row % 50 == 0 ? 2 : 1); ++turn) {
        text += fmt::format("n{};n{};{};{};{};{}{}\n", graph.source[row], graph.target[row],
                            turn == 0 ? "kept" : "false", planar_angle_deg(graph.rotations[row]) + 100 * turn,
                            graph.translations[row].value[0], graph.translations[row].value[1],
                            noise.empty() ? "" : (noise == ";weight" ? ";7" : ";7;0.5"));
      }
    }
    write("in.csv", text);
    const nlohmann::json found =
        result_of("fit in.csv --out out.csv --poses poses.csv --rotations rotations.csv");
    expect_cleaned(found, "out.csv");
    EXPECT_THAT(read("out.csv"), Not(HasSubstr("false")));
    EXPECT_EQ(std::ranges::count(read("out.csv"), '\n') + found["outliers"].get<int>(),
              std::ranges::count(text, '\n'));
    EXPECT_LT(result_of("fit in.csv --truth poses.csv")["truth"]["ate"], 1e-9);
    const nlohmann::json by_rotations = result_of("fit in.csv --truth rotations.csv");
    EXPECT_LT(by_rotations["truth"]["rms_deg"], 1e-6);
    EXPECT_TRUE(by_rotations["truth"]["ate"].is_null());
    EXPECT_THAT(by_rotations["warnings"].dump(), Not(HasSubstr("inverses")));
  }
  EXPECT_EQ(shell("syncbound fit - --out piped.csv < in.csv").exit_code, 0);
  expect_cleaned(result_of("fit in.csv"), "piped.csv");
  EXPECT_THAT(run("fit in.csv --poses poses.g2o").err, HasSubstr("numbered from 0"));

  write("anchors.csv", "node,angle_deg\nn7,30\n");
  result_of("fit in.csv --anchors anchors.csv --rotations rotations.csv");
  EXPECT_THAT(read("rotations.csv"), HasSubstr("\nn7,30,0,"));
}

TEST_F(FitFiles, PosesComeBackFromEveryFormat) {
  const Walk walk = drive(3, 1);
  write("in.g2o", edges(walk, "EDGE_SE3:QUAT", 7, ""));
  std::string kitti;
  for (const NodePose& pose : walk.poses) {
    const Eigen::Matrix3d matrix = to_rotation(pose.rotation).toRotationMatrix();
    for (int row = 0; row < 3; ++row)
      kitti += fmt::format("{} {} {} {}{}", matrix(row, 0), matrix(row, 1), matrix(row, 2),
                           pose.position.value()[row], row < 2 ? ' ' : '\n');
  }
  write("kitti.txt", kitti);
  write_truth(walk);
  const double error = result_of("fit in.g2o --truth truth.tum")["truth"]["ate"];
  EXPECT_THAT(result_of("fit in.g2o --truth kitti.txt")["truth"]["ate"].get<double>(), near(error, 1e-6));
  for (const std::string name : {"p.g2o", "p.tum", "p.csv", "p.tum.gz"}) {
    EXPECT_THAT(result_of("fit in.g2o --poses " + name)["warnings"], IsEmpty());
    const nlohmann::json own = result_of("fit in.g2o --truth " + name)["truth"];
    EXPECT_EQ(own["nodes"], 300);
    EXPECT_LT(own["rms_deg"].get<double>() + own["ate"].get<double>(), 1e-6) << name;
  }
  EXPECT_TRUE(read("p.tum").starts_with("0 0 0 0 0 0 0 1\n1 "));
}

TEST_F(FitFiles, WhatCannotBeDoneIsRefusedAndWritesNothing) {
  write("in.csv", "source,target,angle_deg\na,b,10\nb,c,20\nc,a,-29\n");
  write("tree.csv", "source,target,angle_deg\na,b,10\nb,c,20\n");
  write("other.csv", "node,angle_deg\nx,1\ny,2\n");
  write("twice.csv", "node,angle_deg\na,1\nb,2\na,3\n");
  write("long.csv", "node,qw,qx,qy,qz\na,1,0,0,0\nb,2,0,0,0\n");
  write("bare.txt", "0 1 0 0 0\n1 1 0 0 0\n");
  const std::vector<std::string> before = files();
  for (const auto& [arguments, message] : {std::pair{"in.csv --out out.g2o", "named as a pose graph"},
                                           {"in.csv --out out.tum", "cannot be written as one"},
                                           {"in.csv --poses out.star", "cannot be written as one"},
                                           {"in.csv --truth other.csv --poses other.csv", "also an input"},
                                           {"in.csv --truth other.csv", "do not name the nodes"},
                                           {"in.csv --truth twice.csv", "another pose on line 2"},
                                           {"in.csv --truth long.csv", "length 2"},
                                           {"in.csv --truth bare.txt", "head its columns"},
                                           {"in.csv --truth in.csv", "has measurements"},
                                           {"tree.csv --out out.csv", "nothing can be learnt"}}) {
    const Outcome outcome = run(std::string("fit --rotations r.csv ") + arguments);
    EXPECT_EQ(outcome.exit_code, 2);
    EXPECT_THAT(outcome.err, HasSubstr(message));
  }
  EXPECT_EQ(files(), before);
}

}  // namespace
}  // namespace syncbound::test
