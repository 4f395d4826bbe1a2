#include "model/geometry/symmetry.hpp"

#include <fmt/core.h>

#include <set>

#include "model/generate/random_graph.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;
using Symmetry = Workspace;

double distance(const Point& a, const Point& b) { return std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]); }

/// How many rotations of the group leave a direction where it is.
int fold_of(const PointGroup& group, const Point& axis) {
  int count = 0;
  for (std::size_t k = 0; k < group.order(); ++k)
    count += distance(group.image(k, axis), axis) < 1e-9 ? 1 : 0;
  return count;
}

TEST_F(Symmetry, GroupsHaveTheirOrdersAndAxes) {
  // The axes are RELION's, but none of those that the groups are built from.
  const double phi = (1 + std::sqrt(5.0)) / 2;
  const std::vector<std::tuple<std::string, int, Point, int>> groups{{"C1", 1, {0, 0, 1}, 1},
                                                                     {"c7", 7, {0, 0, -1}, 7},
                                                                     {"D3", 6, {-0.5, std::sqrt(0.75), 0}, 2},
                                                                     {"T", 12, {0, std::sqrt(8.0), -1}, 3},
                                                                     {"O", 24, {1, 0, 0}, 4},
                                                                     {"I", 60, {0, phi, 1}, 5},
                                                                     {"I2", 60, {phi, 1, 0}, 5},
                                                                     {"I1", 60, {0, 1, phi}, 5},
                                                                     {"D200", 400, {0, 1, 0}, 2}};
  for (const auto& [name, order, axis, fold] : groups) {
    EXPECT_EQ(point_group(name, false).order(), order) << name;
    EXPECT_EQ(fold_of(point_group(name, false), axis), fold) << name;
  }
  EXPECT_EQ(fold_of(point_group("D3", true), {0, 1, 0}), 2);
  EXPECT_EQ(fold_of(point_group("D3", false), {0, 1, 0}), 1);
  for (const char* name : {"C0", "D", "I3", "C2x", "C999"})
    EXPECT_THAT(error_of([&] { point_group(name, false); }), HasSubstr("it must be"));
}

TEST_F(Symmetry, NeighboursMatchBruteForce) {
  constexpr Node kCount = 150;
  constexpr int kNearest = 6;
  generate::Random random(1);
  std::string star = "data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n";
  std::vector<Point> points;
  for (Node k = 0; k < kCount; ++k) {
    const double rot = random.uniform(0, 2 * M_PI);
    const double tilt = std::acos(random.uniform(-1, 1));
    star += fmt::format("{} {}\n", rot * 180 / M_PI, tilt * 180 / M_PI);
    points.push_back({std::sin(tilt) * std::cos(rot), std::sin(tilt) * std::sin(rot), std::cos(tilt)});
  }
  const std::string path = write("p.star", star);
  for (const char* name : {"C1", "C2", "C5", "D1", "D2", "D7", "T", "O", "I", "I1"}) {
    const PointGroup group = point_group(name, false);
    const double radius = 20 / std::sqrt(group.order());
    std::set<std::pair<Node, Node>> nearest;
    std::set<std::pair<Node, Node>> within;
    for (Node node = 0; node < kCount; ++node) {
      std::vector<std::pair<double, Node>> others;
      for (Node other = 0; other < kCount; ++other) {
        double least = 2;
        for (std::size_t k = 0; k < group.order(); ++k)
          least = std::min(least, distance(group.image(k, points[other]), points[node]));
        if (other != node) others.emplace_back(least, other);
        if (other > node && least <= 2 * std::sin(radius * M_PI / 360)) within.emplace(node, other);
      }
      std::ranges::sort(others);
      for (int k = 0; k < kNearest; ++k) nearest.insert(std::minmax(node, others[k].second));
    }
    for (const bool by_count : {true, false}) {
      ReadOptions options{.symmetry = name};
      if (by_count) options.knn = kNearest;
      if (!by_count) options.radius = radius;
      const Measurements graph = read_measurements(path, options);
      std::set<std::pair<Node, Node>> found;
      for (std::size_t row = 0; row < graph.source.size(); ++row)
        found.insert(std::minmax(graph.source[row], graph.target[row]));
      EXPECT_EQ(found.size(), graph.source.size()) << name;
      EXPECT_EQ(found, by_count ? nearest : within) << name;
    }
  }
}

TEST_F(Symmetry, AnAsymmetricUnitWithoutItsGroupGetsAWarning) {
  const auto warnings = [&](double span, const std::string& flags, const std::string& label = "_a") {
    generate::Random random(1);
    std::string star = "data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n" + label + "\n";
    for (int k = 0; k < 500; ++k)
      star += fmt::format("{} {} 0\n", random.uniform(-span / 2, span / 2),
                          std::acos(random.uniform(-1, 1)) * 180 / M_PI);
    return bound_of(star, "--knn 10 --kappa 50 --node-sigma-deg 0 " + flags)["warnings"].dump();
  };
  EXPECT_THAT(warnings(180, ""), HasSubstr("--symmetry"));
  EXPECT_EQ(warnings(180, "--symmetry C2"), "[]");
  EXPECT_EQ(warnings(360, ""), "[]");
  EXPECT_THAT(warnings(360, "", "_rlnTomoSubtomogramRot"), HasSubstr("subtomogram"));
  EXPECT_THAT(refusal_of("x y\n0 0\n1 1\n", "--knn 1 --symmetry C2"), HasSubstr("viewing directions"));
}

}  // namespace
}  // namespace syncbound::test
