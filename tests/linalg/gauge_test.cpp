#include "linalg/gauge.hpp"

#include "inverse/engine.hpp"
#include "model/generate/families.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

/// A grid, and beside it a path of three nodes and a node with no link.
Measurements islands() {
  Measurements graph = generate::grid(40);
  const Node first = graph.node_count;
  graph.node_count += 4;
  graph.source.insert(graph.source.end(), {first, first + 1});
  graph.target.insert(graph.target.end(), {first + 1, first + 2});
  return graph;
}

TEST(Gauge, TheEnginesProductsAreThoseOfThePseudoinverse) {
  for (const Method method : {Method::exact, Method::estimate}) {
    for (const bool is_anchored : {false, true}) {
      Measurements graph = islands();
      if (is_anchored) graph.anchors = {5, 1601};
      Engine engine(graph, {}, {.device = "cpu"});
      std::vector<double> b(std::size_t{kProductColumns} * graph.node_count);
      for (std::size_t k = 0; k < b.size(); ++k) b[k] = std::sin(static_cast<double>(k * k % 1009));
      std::vector<double> x = b;
      ASSERT_TRUE(engine.multiply(
          x, {method, kProductColumns, {.energy_error = 1e-12, .norm_error = 1e-10, .max_iterations = 200}}));

      // L x is b, less its mean on each component that floats. There x adds up to zero.
      const auto at = [](std::vector<double>& vectors, Node node) -> double& {
        return vectors[kProductColumns * node + 3];
      };
      for (std::size_t row = 0; row < graph.source.size(); ++row) {
        const double flow = at(x, graph.source[row]) - at(x, graph.target[row]);
        at(b, graph.source[row]) -= flow;
        at(b, graph.target[row]) += flow;
      }
      for (const auto& [first, end] : {std::pair{0, 1600}, {1600, 1603}}) {
        double sum = 0;
        for (Node node = first; node < end; ++node) {
          const bool is_anchor = std::ranges::count(graph.anchors, node) > 0;
          EXPECT_NEAR(is_anchor ? at(x, node) : at(b, node), is_anchored ? 0 : at(b, first), 1e-6) << node;
          sum += at(x, node);
        }
        EXPECT_NEAR(is_anchored ? 0 : sum, 0, 1e-8);
      }
      EXPECT_EQ(at(x, 1603), 0);
    }
  }
}

TEST(Gauge, EachComponentIsPinnedAtItsGreatestDegree) {
  const Engine engine(islands(), {}, {.device = "cpu"});
  const Part& small = engine.model().network.parts.back();
  const Array<double> ground = Gauge(small).pinned_ground();
  for (Node row = 0; row < 4; ++row)
    EXPECT_EQ(ground[row], small.nodes[row] == 1601 ? 2 : (small.nodes[row] == 1603 ? 1 : 0));
}

}  // namespace
}  // namespace syncbound::test
