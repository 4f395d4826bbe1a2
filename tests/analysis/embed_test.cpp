#include "model/generate/families.hpp"
#include "support/dense_reference.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

Embedding embedding_of(const Measurements& graph, int rank) {
  Problem problem(graph);
  return embed(problem, {.rank = rank});
}

double coordinate_product(const Embedding& embedding, Node i, Node j) {
  const std::size_t rank = embedding.eigenvalues.size();
  double sum = 0;
  for (std::size_t k = 0; k < rank; ++k)
    sum += embedding.coordinates[i * rank + k] * embedding.coordinates[j * rank + k];
  return sum;
}

/// The eigenvalues are these, and the coordinates are orthogonal eigenvectors by the graph's own rows.
void expect_spectrum(const Measurements& graph, std::vector<double> spectrum, std::size_t rank) {
  std::ranges::sort(spectrum);
  const Embedding embedding = embedding_of(graph, static_cast<int>(rank));
  EXPECT_TRUE(embedding.bound.converged);
  const auto at = [&](std::size_t node, std::size_t axis) {
    return embedding.coordinates[node * rank + axis];
  };
  for (std::size_t axis = 0; axis < rank; ++axis) {
    EXPECT_THAT(embedding.eigenvalues[axis], near(spectrum[axis], 1e-8)) << "axis " << axis;
    for (std::size_t other = 0; other <= axis; ++other) {
      double energy = 0;
      for (std::size_t row = 0; row < graph.source.size(); ++row) {
        energy += (at(graph.source[row], axis) - at(graph.target[row], axis)) *
                  (at(graph.source[row], other) - at(graph.target[row], other));
      }
      double overlap = 0;
      for (Node node = 0; node < graph.node_count; ++node) overlap += at(node, axis) * at(node, other);
      EXPECT_NEAR(energy, axis == other ? 1 : 0, 1e-6);
      EXPECT_NEAR(overlap * spectrum[other], axis == other ? 1 : 0, 1e-6);
    }
  }
}

double cycle_eigenvalue(double frequency, double length) {
  return 4 * std::pow(std::sin(M_PI * frequency / length), 2);
}

TEST(Embed, RepeatedEigenvalues) {
  std::vector<double> torus;
  for (int row = 0; row < 40; ++row) {
    for (int column = row == 0 ? 1 : 0; column < 40; ++column)
      torus.push_back(cycle_eigenvalue(row, 40) + cycle_eigenvalue(column, 40));
  }
  expect_spectrum(generate::torus(40), torus, 18);
  std::vector<double> cube;
  for (unsigned corner = 1; corner < 512; ++corner) cube.push_back(2.0 * std::popcount(corner));
  expect_spectrum(generate::hypercube(9), cube, 30);
  expect_spectrum(generate::complete(60), std::vector(59, 60.0), 59);
  expect_spectrum(generate::star(2000), std::vector(20, 1.0), 20);
  expect_spectrum(generate::path(2), {2}, 1);
}

TEST(Embed, AnAnchoredPathKeepsItsOwnFiedlerValue) {
  constexpr Node kNodes = 3000;
  Measurements graph = generate::path(kNodes);
  graph.anchors = {0};
  expect_spectrum(graph, {cycle_eigenvalue(0.5, 2 * kNodes - 1), cycle_eigenvalue(1.5, 2 * kNodes - 1)}, 2);
  const Embedding embedding = embedding_of(graph, 1);
  EXPECT_EQ(embedding.coordinates.front(), 0);
  EXPECT_THAT(embedding.fiedler_value, near(cycle_eigenvalue(1, 2 * kNodes), 1e-8));
  EXPECT_THAT(embedding.captured_share, near(8 / M_PI / M_PI, 1e-3));
  const double sign = std::copysign(1, embedding.fiedler_vector.front());
  for (Node node = 0; node < kNodes; node += 97)
    EXPECT_NEAR(sign * embedding.fiedler_vector[node],
                std::sqrt(2.0 / kNodes) * std::cos(M_PI * (node + 0.5) / kNodes), 1e-6);
}

TEST(Embed, FullRankRealisesThePseudoinverse) {
  for (std::uint64_t seed = 1; seed <= 25; ++seed) {
    SCOPED_TRACE(seed);
    const Measurements graph = random_composite(seed);
    const DenseReference reference(graph);
    Problem problem(graph);
    const Embedding embedding = embed(problem, {.rank = static_cast<int>(problem.bound().free_rotations)});
    EXPECT_TRUE(embedding.bound.converged);
    EXPECT_THAT(embedding.captured_share, near(1, 1e-6));
    for (Node i = 0; i < graph.node_count; ++i) {
      const Node j = (7 * i + 3) % graph.node_count;
      EXPECT_EQ(std::isnan(coordinate_product(embedding, i, i)), reference.is_unreachable(i));
      if (reference.is_unreachable(i) || reference.is_unreachable(j)) continue;
      EXPECT_NEAR(coordinate_product(embedding, i, j), reference(i, j), 1e-6 * reference.trace());
    }
  }
}

TEST(Embed, AVeryWeakBridgeDoesNotHideTheOtherModes) {
  for (const double bridge : {1e-6, 1e-9, 1e-13}) {
    Measurements graph = disjoint_union(generate::cycle(400), generate::cycle(300));
    graph.source.push_back(0);
    graph.target.push_back(400);
    graph.weight.push_back(bridge);
    const Embedding embedding = embedding_of(graph, 4);
    // The weakest is beyond double precision, and may be given up on, but never answered wrongly.
    if (bridge < 1e-12 && !embedding.bound.converged) continue;
    EXPECT_TRUE(embedding.bound.converged);
    EXPECT_THAT(embedding.eigenvalues, testing::ElementsAre(near(bridge * (1.0 / 400 + 1.0 / 300), 1e-3),
                                                            near(cycle_eigenvalue(1, 400), 1e-3),
                                                            near(cycle_eigenvalue(1, 400), 1e-3),
                                                            near(cycle_eigenvalue(1, 300), 1e-3)));
  }
}

using EmbedCommand = Workspace;

TEST_F(EmbedCommand, WritesCoordinatesAndSaysWhatIsWrong) {
  write("g", "a b 2\nb c 2\nx y 8\n");
  const nlohmann::json json = run("embed g --rank 2 --out e.csv --fiedler f.csv --json").json();
  EXPECT_THAT(json["eigenvalues"].get<std::vector<double>>(), testing::ElementsAre(near(2), near(6)));
  EXPECT_EQ(json["fiedler_value"], 0);
  EXPECT_THAT(json["captured_share"].get<double>(),
              near((1 / 2.0 + 1 / 6.0) / (1 / 2.0 + 1 / 6.0 + 1 / 16.0)));
  EXPECT_THAT(read("e.csv"), testing::StartsWith("node,x1,x2\na,"));
  const std::vector<Record> rows = read_csv("e.csv");
  EXPECT_THAT(std::stod(rows[0].at("x1")) * std::stod(rows[2].at("x1")), near(-0.25));
  EXPECT_THAT(std::abs(std::stod(read_csv("f.csv")[0].at("fiedler"))), near(std::sqrt(0.5)));
  EXPECT_THAT(run("embed g --rank 4").err, HasSubstr("only 3 free rotations"));
  EXPECT_THAT(run("embed g --out g").err, HasSubstr("input"));

  write_graph("grid", generate::grid(60));
  const Outcome stalled = run("embed grid --max-iterations 1");
  EXPECT_EQ(stalled.exit_code, 3);
  EXPECT_THAT(stalled.err, HasSubstr("eigensolver did not reach"));
}

}  // namespace
}  // namespace syncbound::test
