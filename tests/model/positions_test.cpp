#include <set>

#include "model/generate/random_graph.hpp"
#include "model/geometry/neighbours.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

using Positions = Workspace;
using PairSet = std::multiset<std::pair<Node, Node>>;

PairSet pairs_of(const Measurements& graph) {
  PairSet pairs;
  for (std::size_t row = 0; row < graph.source.size(); ++row)
    pairs.insert(std::minmax(graph.source[row], graph.target[row]));
  return pairs;
}

TEST_F(Positions, TextMayFollowTheCoordinates) {
  EXPECT_THAT(trace_of("name,x,y,note\na,0,0,gate\nb,1,0,yard\nc,2,0,dock\n", "--radius 1"), near(4.0 / 3));
}

TEST_F(Positions, NeighboursMatchBruteForce) {
  generate::Random random(1);
  std::vector<Point> points(300);
  for (Point& point : points) point = {random.uniform(), random.uniform(), random.uniform()};
  std::set<std::pair<Node, Node>> nearest;
  PairSet within;
  for (Node node = 0; node < 300; ++node) {
    std::vector<std::pair<double, Node>> others;
    for (Node other = 0; other < 300; ++other) {
      const auto gap = [&](int axis) { return points[node][axis] - points[other][axis]; };
      if (other != node) others.emplace_back(std::hypot(gap(0), gap(1), gap(2)), other);
      if (other > node && others.back().first <= 0.2) within.emplace(node, other);
    }
    std::ranges::sort(others);
    for (int k = 0; k < 7; ++k) nearest.insert(std::minmax(node, others[k].second));
  }
  EXPECT_EQ(pairs_of(nearest_neighbours(points, 7, {})), PairSet(nearest.begin(), nearest.end()));
  EXPECT_EQ(pairs_of(neighbours_within(points, 0.2, {})), within);
}

TEST_F(Positions, RepeatedPositionsAreNeighboursButNotThemselves) {
  // Three at one place and one a unit away. With k = 2 the three form a triangle, and the fourth lists two of
  // them.
  const nlohmann::json json = bound_of("0 0\n0 0\n0 0\n1 0\n", "--format points --knn 2");
  EXPECT_EQ(json["graph"]["edges"], 5);
  EXPECT_THAT(json["trace"]["value"].get<double>(), near(1));
  EXPECT_EQ(bound_of("0 0\n0 0\n0 0\n1 0\n", "--radius 0")["graph"]["edges"], 3);
  EXPECT_EQ(bound_of("0 0\n0 0\n0 0\n1 0\n", "--radius 1")["graph"]["edges"], 6);

  const Measurements crowd = nearest_neighbours(std::vector<Point>(50000, Point{}), 3, {});
  EXPECT_EQ(crowd.source.size(), 150000);
  EXPECT_EQ(std::ranges::count(crowd.source, 0) + std::ranges::count(crowd.target, 0), 6);
}

TEST_F(Positions, Tables) {
  EXPECT_THAT(trace_of(sample("sensors.csv"), "--knn 1"), near(2.5));
  EXPECT_EQ(bound_of(sample("sensors.csv"), "--radius 2")["graph"]["edges"], 2);
  EXPECT_EQ(bound_of("a 0 0\nb 0 1\nc 0 5\n", "--radius 2 --anchor c --anchor a")["graph"]["edges"], 1);
  // A degree of longitude is 111 km at the equator, and half that at 60 degrees, also across the date line.
  EXPECT_EQ(
      bound_of("index,sensor_id,latitude,longitude\n0,71,60,179.5\n1,72,60,-179.5\n2,73,0,0\n3,74,0,1\n",
               "--radius 60 --anchor 71")["graph"]["edges"],
      1);
  constexpr std::string_view kNumbered = "1 0.5 0\n2 9.5 0\n3 0.7 0\n4 9.9 0\n";
  EXPECT_THAT(refusal_of(kNumbered, "--radius 1"), HasSubstr("--columns node,x,y"));
  EXPECT_EQ(bound_of(kNumbered, "--radius 1 --columns node,x,y")["graph"]["edges"], 2);
  EXPECT_THAT(refusal_of("node,x,y\na,0,0\na,1,1\n", "--knn 1"), HasSubstr("'a' has two rows"));
  EXPECT_THAT(refusal_of("x,y\n0,0\n1,oops\n", "--knn 1"), HasSubstr("line 3"));
  EXPECT_THAT(refusal_of("x,y\nnope,oops\n0,0\n1,1\n", "--knn 1"), HasSubstr("line 2"));
  EXPECT_THAT(refusal_of("x,y\n0,0\n", "--format points"), HasSubstr("--knn"));
  EXPECT_THAT(refusal_of("source,target,weight\n1,2,3\n", "--knn 1"), HasSubstr("has no x, y, z"));
}

TEST_F(Positions, StarFiles) {
  const nlohmann::json json = bound_of(sample("particles.star"), "--radius 11 --anchor 1@a.mrcs");
  EXPECT_EQ(json["dim"], 2);
  EXPECT_EQ(json["graph"]["edges"], 1);
  EXPECT_EQ(bound_of(sample("particles.star"), "--radius 14.5")["graph"]["edges"], 2);
  EXPECT_EQ(bound_of(sample("particles.star"), "--radius 400")["graph"]["edges"], 3);
  // The old layout. At the pole every rot is the same direction, and so are angles a full turn apart.
  constexpr std::string_view kOld =
      "data_\nloop_\n_rlnAngleTilt\n_rlnAngleRot\n0 10\n0 200\n180 5\n180 77\n30 -90\n30 270\n";
  EXPECT_EQ(bound_of(kOld, "--radius 0 --anchor 6")["graph"]["edges"], 3);
  constexpr std::string_view kTomography =
      "# version 50001\ndata_general\n_rlnTomoSubTomosAre2DStacks "
      "1\n\ndata_particles\nloop_\n_rlnTomoParticleName #1\n"
      "_rlnAngleRotPrior #2\n_rlnAngleRot #3\n_rlnAngleTilt #4\n'TS 1/1' 0 0 90\n\"TS 1/2\" 99 5 90\n";
  EXPECT_EQ(bound_of(kTomography, "--radius 6 --anchor 'TS 1/2'")["graph"]["edges"], 1);
  EXPECT_THAT(refusal_of(sample("particles.star") + "4@a.mrcs 3", "--knn 1"),
              HasSubstr("line 14: this row has 2 fields for 3 labels"));
  EXPECT_THAT(refusal_of("data_\nloop_\n_rlnAnglePsi\n3\n", "--knn 1"), HasSubstr("_rlnAngleRot"));
  EXPECT_THAT(refusal_of(sample("particles.star")), HasSubstr("--knn or --radius"));
}

}  // namespace
}  // namespace syncbound::test
