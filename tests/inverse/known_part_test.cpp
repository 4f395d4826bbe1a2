#include "inverse/known/known_part.hpp"
#include "inverse/exact_solver.hpp"
#include "inverse/known/short_cycles.hpp"
#include "linalg/krylov/nearby_solve.hpp"
#include "linalg/krylov/prepared_solver.hpp"
#include "model/generate/families.hpp"
#include "model/model.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

/// The columns x = M sqrt(w) (e_i - e_j), one for each link, have the second moment M. Adding up their
/// squares is therefore sampling with no noise, after which every split of M must give the exact method's
/// values.
class KnownParts : public testing::TestWithParam<bool> {
 protected:
  static constexpr double kAccuracy = 1e-6;

  void prepare(Measurements graph) {
    if (GetParam()) graph.anchors = {0, 77};
    model_ = build_model(std::move(graph), {}, devices_, execution_);
    prepared_.emplace(devices_.for_job(0), part(), preconditioners_.emplace(part(), execution_), 1000, 0,
                      execution_);
    KrylovSolver<double>& solver = *prepared_->solver;
    const std::size_t width = solver.width();
    const Laplacian& laplacian = part().laplacian;
    std::vector<EdgeResistance> links =
        list_edges(laplacian, [](std::int64_t /*entry*/) { return Estimate{}; });
    for (Node row = 0; row < laplacian.rows(); ++row) {
      if (laplacian.ground[row] > 0) links.push_back({{row, -1}, laplacian.ground[row]});
    }
    for (std::size_t first = 0; first < links.size(); first += width) {
      auto& [b, x] = multivectors_.emplace_back(laplacian.rows() * width, laplacian.rows() * width);
      for (std::size_t k = 0; k < std::min(width, links.size() - first); ++k) {
        const EdgeResistance& link = links[first + k];
        b[link.pair.source * width + k] = std::sqrt(link.weight);
        if (link.pair.target >= 0) b[link.pair.target * width + k] = -std::sqrt(link.weight);
      }
      solver.solve(b.data(), x.data(), {.energy_error = 1e-14, .max_iterations = 1000});
    }
  }

  std::unique_ptr<CoarseSpace> coarse_space(const BoundOptions& options, double seconds) {
    return CoarseSpace::build(preconditioners_->current(), {seconds, kAccuracy}, options, execution_);
  }

  /// Returns the share of the trace that is left to the samples.
  double expect_exact_split(const BoundOptions& options, const CoarseSpace* space) {
    KrylovSolver<double>& solver = *prepared_->solver;
    const int width = solver.width();
    const Laplacian& laplacian = part().laplacian;
    std::optional<CoarseProjection<double>> coarse;
    if (space != nullptr) coarse.emplace(solver.backend(), *space, width);
    const auto known = make_known_part<double>({solver, space, coarse ? &*coarse : nullptr, options});
    const PartResult exact =
        make_exact_solver(part(), plan_exact(part(), execution_), execution_)->solve({options});

    Array<double> totals = known->variances();
    Array<double> coarse_totals(laplacian.rows(), 0.0);
    const DeviceArray<double> y = solver.make_multivector();
    for (const auto& [b, x] : multivectors_) {
      known->remainder(x.data(), y.data());
      solver.run(kernels::RowSquares<double>{y.data(), totals.data()});
      if (options.edges) solver.laplacian().add_edge_squares(width, y.data(), &totals[laplacian.rows()]);
      if (!coarse) continue;
      coarse->add(width, nullptr, 1, b.data(), y.data());
      solver.run(kernels::RowSquares<double>{y.data(), coarse_totals.data()});
    }

    double worst = 0;
    const auto compare = [&](double value, double truth) {
      worst = std::max(std::abs(value / truth - 1), worst);
    };
    for (Node row = 0; row < laplacian.rows(); ++row) {
      compare(totals[row], exact.diagonal[row].value);
      if (coarse) compare(space->diagonal()[row] + totals[row], coarse_totals[row] + totals[row]);
    }
    for (const EdgeResistance& edge : exact.edges) {
      for (const std::int64_t entry : laplacian.row(edge.pair.source)) {
        if (laplacian.columns[entry] == edge.pair.target)
          compare(totals[laplacian.rows() + entry], edge.resistance.value);
      }
    }
    EXPECT_LT(worst, kAccuracy);
    return 1 -
           std::accumulate(known->variances().begin(), known->variances().begin() + laplacian.rows(), 0.0) /
               exact.trace.value;
  }

  [[nodiscard]] const Part& part() const { return model_.network.parts.front(); }

 private:
  std::vector<std::pair<std::vector<double>, std::vector<double>>> multivectors_;
  const Execution execution_{.threads = 1, .device = "cpu"};
  const ThreadScope threads_{1};
  DeviceChoice devices_{execution_};
  Model model_;
  std::optional<Preconditioners> preconditioners_;
  std::optional<PreparedSolver<double>> prepared_;
};

TEST_P(KnownParts, ACoarseSpaceLeavesLittleOfAMesh) {
  prepare(generate::sensor_network(1700, 2, 1));
  for (const BoundOptions& options : {BoundOptions{.nodes = true}, {.nodes = true, .edges = true}}) {
    const auto fine = coarse_space(options, 1);
    const auto coarse = coarse_space(options, 0.001);
    ASSERT_TRUE(fine && coarse);
    EXPECT_GT(fine->rank(), 2 * coarse->rank());
    EXPECT_LT(expect_exact_split(options, fine.get()), 0.06);
    EXPECT_LT(expect_exact_split(options, coarse.get()), 0.25);
  }
  EXPECT_GT(expect_exact_split({.edges = true}, nullptr), 0.7);
}

TEST_P(KnownParts, ACoarseSpaceFollowsChains) {
  Measurements graph = generate::grid(25);
  for (std::size_t edge = 0, count = graph.source.size(); edge < count; edge += 2) {
    graph.source.push_back(graph.node_count);
    graph.target.push_back(std::exchange(graph.target[edge], graph.node_count++));
  }
  prepare(graph);
  const BoundOptions options{.nodes = true, .edges = true};
  const auto space = coarse_space(options, 0.002);
  ASSERT_TRUE(space);
  EXPECT_LT(expect_exact_split(options, space.get()), 0.4);
}

TEST_P(KnownParts, TheSeriesLeavesLittleOfAnExpander) {
  prepare(generate::expander(1100, 1));
  EXPECT_FALSE(coarse_space({.nodes = true}, 1));
  // The anchors' own mode is left to deflation.
  EXPECT_LT(expect_exact_split({.nodes = true}, nullptr), GetParam() ? 0.5 : 0.05);
}

TEST_P(KnownParts, BlocksHoldWholeTails) {
  Measurements graph = generate::expander(300, 1);
  graph.kappa.clear();
  graph.weight.clear();
  for (Node step = 0; step < 900; ++step) {
    graph.source.push_back(step % 90 == 0 ? step / 9 + 1 : graph.node_count - 1);
    graph.target.push_back(graph.node_count++);
  }
  prepare(graph);
  EXPECT_LT(expect_exact_split({.nodes = true}, nullptr), 0.1);
}

TEST_P(KnownParts, BlocksHoldTightPairs) {
  prepare(generate::power_law(1100, 1));
  EXPECT_LT(expect_exact_split({.nodes = true}, nullptr), 0.05);
}

TEST(Series, BoundsEveryNodeOfAWellMixedGraphWithoutSamples) {
  Measurements anchored = generate::expander(1500, 2);
  for (Node node = 0; node < anchored.node_count; ++node) anchored.soft_anchors.push_back({node, 100});
  for (const Measurements& graph :
       {generate::expander(1500, 1), anchored, generate::cryo_common_lines(1100, 1)}) {
    Problem problem(graph);
    const Bound exact = problem.bound({.method = Method::exact, .nodes = true});
    const Bound bound = problem.bound({.method = Method::estimate, .tolerance = 0.05, .nodes = true});
    EXPECT_EQ(bound.samples, 4);
    double squares = 0;
    for (const NodeBound& node : bound.nodes) {
      const double truth = exact.nodes[node.node].mse;
      ASSERT_NEAR(node.mse, truth, node.half_width);
      squares += std::pow(node.mse / truth - 1, 2);
    }
    EXPECT_LT(std::sqrt(squares / graph.node_count), 0.02);
  }
}

TEST(Series, ShortCyclesAreThoseOfTheClosedWalks) {
  DeviceChoice devices({.device = "cpu"});
  const Model model = build_model(generate::power_law(60, 1), {}, devices, {});
  const Laplacian& graph = model.network.parts.front().laplacian;
  const CycleChances found = find_short_cycles(graph, inverse_degrees(graph), true);
  std::vector<Node> path;
  std::array<double, 5> chances{};
  const std::function<void(double)> walk = [&](double chance) {
    for (const std::int64_t entry : graph.row(path.back())) {
      const double further = chance * graph.values[entry] / graph.degrees[path.back()];
      if (graph.columns[entry] == path.front()) chances[path.size()] += further;
      if (path.size() == 4 || std::ranges::count(path, graph.columns[entry]) > 0) continue;
      path.push_back(graph.columns[entry]);
      walk(further);
      path.pop_back();
    }
  };
  for (Node row = 0; row < graph.rows(); ++row) {
    path = {row};
    chances = {};
    walk(1);
    EXPECT_NEAR(found.triangles[row], chances[3], 1e-14);
    EXPECT_NEAR(found.squares[row], chances[4], 1e-14);
  }
}

TEST(NearbySolver, BracketsAVarianceOrGivesUp) {
  // The normalised Laplacian of a hypercube has the eigenvalues 2 k / n, each (n choose k) times.
  constexpr int kAxes = 16;
  DeviceChoice devices({.device = "cpu"});
  const Model model = build_model(generate::hypercube(kAxes), {}, devices, {});
  double truth = 0;
  double share = std::pow(0.5, kAxes);
  for (int k = 1; k <= kAxes; ++k) truth += (share *= (kAxes + 1.0 - k) / k) / (2 * k);
  const NearbySolver solver(model.network.parts.front().laplacian, 2.0 / kAxes);
  const Estimate variance = solver.variance(7, 0.1).value_or(Estimate{});
  EXPECT_THAT(truth,
              testing::AllOf(testing::Gt(variance.value), testing::Lt(variance.value + variance.half_width)));
  EXPECT_LE(variance.half_width, 0.1 * variance.value);
  EXPECT_FALSE(solver.variance(7, 1e-6));
}

INSTANTIATE_TEST_SUITE_P(Anchors, KnownParts, testing::Bool());

}  // namespace
}  // namespace syncbound::test
