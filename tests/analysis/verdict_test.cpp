#include <numeric>

#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "support/dense_reference.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

/// So precise that even a very rare cut matters.
constexpr double kSharp = 1e10;

double share_of(Measurements graph, double inlier, double kappa = kSharp) {
  graph.weight.clear();
  return Problem(std::move(graph), {.kappa = kappa, .inlier = inlier})
      .bound({.tolerance = 0.5})
      .stranded_share.value();
}

/// By trying every set of inliers. The graph is connected.
double enumerated_share(const Measurements& graph) {
  double expected = 0;
  for (unsigned set = 0; set < 1U << graph.source.size(); ++set) {
    std::vector<Node> labels(graph.node_count);
    std::iota(labels.begin(), labels.end(), 0);
    const auto join = [&](Node a, Node b) { std::ranges::replace(labels, Node{labels[a]}, Node{labels[b]}); };
    for (const Node anchor : graph.anchors) join(anchor, graph.anchors.front());
    double chance = 1;
    for (std::size_t row = 0; row < graph.source.size(); ++row) {
      const bool is_inlier = (set >> row & 1U) != 0;
      chance *= is_inlier ? graph.inlier[row] : 1 - graph.inlier[row];
      if (is_inlier) join(graph.source[row], graph.target[row]);
    }
    std::int64_t kept = 0;
    for (const Node node : graph.anchors.empty() ? labels : graph.anchors)
      kept = std::max(kept, std::ranges::count(labels, labels[node]));
    expected += chance * static_cast<double>(graph.node_count - kept);
  }
  return expected / static_cast<double>(graph.node_count - std::ssize(graph.anchors));
}

TEST(StrandedShare, MatchesEnumerationOnSmallGraphs) {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    generate::Random random(seed);
    Measurements graph{.node_count = 2 + random.below(6), .repeats = Repeats::sum};
    const Node rows = graph.node_count - 1 + random.below(5);
    for (Node row = 1; row <= rows; ++row) {
      graph.source.push_back(row < graph.node_count ? row : 1 + random.below(graph.node_count - 1));
      graph.target.push_back(random.below(graph.source.back()));
      graph.inlier.push_back(1 - std::pow(random.uniform(0.05, 0.95), 1 + 2 * (seed % 3)));
    }
    graph.kappa.assign(rows, 1e12);
    if (seed % 2 == 1) graph.anchors = graph.node_count > 4 ? std::vector{0, 3} : std::vector{0};
    const Bound bound = Problem(graph).bound();
    const double exact = enumerated_share(graph);
    EXPECT_NEAR(bound.stranded_share.value(), exact, std::max(0.05 * exact, bound.mse.value / 1000)) << seed;
    EXPECT_THAT(bound.mse_floor.value(), near(random_guess_mse(3) * *bound.stranded_share));
  }
}

TEST(StrandedShare, OnChainsAndTreesFromAnAnchor) {
  for (const double inlier : {0.5, 0.99, 1 - 1e-6}) {
    for (const Node children : {1, 2}) {
      Measurements tree{.node_count = 1000, .anchors = {0}};
      std::vector<double> reached{1};
      for (Node node = 1; node < tree.node_count; ++node) {
        tree.source.push_back(node);
        tree.target.push_back((node - 1) / children);
        reached.push_back(inlier * reached[tree.target.back()]);
      }
      const double exact = (1000 - std::accumulate(reached.begin(), reached.end(), 0.0)) / 999;
      EXPECT_THAT(share_of(tree, inlier), near(exact, 0.08)) << inlier << " " << children;
    }
  }
}

TEST(StrandedShare, RareCutsAreFound) {
  // Two outliers cut a ring, and strand a quarter of it on average.
  EXPECT_THAT(share_of(generate::cycle(200), 1 - 1e-5), near(200 * 199 / 2.0 * 1e-10 / 4, 0.08));
  // Five links between two dense halves fail once in 1e5 draws. With the lower kappa, one half is a quick
  // core.
  for (const double kappa : {kSharp, 3e3}) {
    Measurements halves = disjoint_union(generate::complete(150), generate::complete(150));
    for (Node link = 0; link < 5; ++link) {
      halves.source.push_back(link);
      halves.target.push_back(150 + link);
    }
    EXPECT_THAT(share_of(halves, 0.9, kappa), near(0.5e-5, 0.08));
    halves.anchors = {7};
    EXPECT_THAT(share_of(halves, 0.9, kappa), near(1e-5 * 150 / 299, 0.08));
  }
  // An anchor with three links holds a whole mesh.
  Measurements mesh = generate::cryo_neighbours(3000, 1);
  mesh.kappa = mesh.inlier = {};
  mesh.anchors = {mesh.node_count++};
  mesh.source.insert(mesh.source.end(), {0, 1, 2});
  mesh.target.resize(mesh.source.size(), mesh.anchors[0]);
  EXPECT_THAT(share_of(mesh, 0.8, 1000), near(0.008, 0.08));
}

TEST(StrandedShare, FollowsRepeatsPriorsAndComponents) {
  Measurements pair{.node_count = 2, .source = {0, 1, 0}, .target = {1, 0, 1}, .anchors = {0}};
  EXPECT_THAT(share_of(pair, 0.5), near(0.25));
  pair.repeats = Repeats::sum;
  EXPECT_THAT(share_of(pair, 0.5), near(0.125));
  pair.repeats = Repeats::once;
  EXPECT_THAT(share_of(pair, 0.5), near(0.5));
  // The prior's node is free and never stranded. The second pair reaches no anchor, and is left out.
  Measurements pairs = disjoint_union(generate::path(2), generate::path(2));
  EXPECT_THAT(share_of(pairs, 0.75), near(0.125));
  pairs.soft_anchors = {{0, 5}};
  EXPECT_THAT(share_of(pairs, 0.75), near(0.125));
  pairs.anchors = {2};
  EXPECT_THAT(share_of(pairs, 0.75), near(0.5 / 3));
}

TEST(StrandedShare, IsZeroWithoutOutliersAndAbsentWhereUnknown) {
  const auto share = [](const ModelOptions& model) {
    return Problem(generate::cycle(5), model).bound().stranded_share;
  };
  EXPECT_EQ(share({.kappa = 9}), 0);
  EXPECT_EQ(share({.kappa = 9, .outlier_kappa = 1}), 0);
  EXPECT_FALSE(share({.kappa = 9, .inlier = 0.5, .outlier_kappa = 1}));
  EXPECT_FALSE(share({.weight = 9}));
  EXPECT_FALSE(share({}));
}

TEST(StrandedShare, NoEstimatorFallsBelowTheFloor) {
  for (Measurements graph : {generate::star(30), generate::grid(6), generate::path(12)}) {
    for (const bool is_anchored : {true, false}) {
      graph.anchors.assign(is_anchored ? 1 : 0, 0);
      for (const Estimator estimator : {Estimator::eigenvector, Estimator::maximum_likelihood}) {
        const Simulation result =
            simulate(graph, {.kappa = 1000, .inlier = 0.8}, {.trials = 150, .estimator = estimator});
        // With no anchor, the alignment gives a little towards a large cluster that is cut off.
        const double floor = *result.bound.mse_floor * (is_anchored ? 1 : 1 - *result.bound.stranded_share);
        EXPECT_GT(result.empirical_mse.value + result.empirical_mse.half_width, floor);
        EXPECT_THAT(result.explanation, HasSubstr("outliers cut off"));
      }
    }
  }
  // A star's leaves have nothing else to lose, so there the floor is all of the error.
  Measurements star = generate::star(30);
  star.anchors = {0};
  const Simulation result = simulate(star, {.kappa = 1e4, .inlier = 0.8}, {.trials = 400});
  EXPECT_NEAR(result.empirical_mse.value, result.bound.mse_floor.value(),
              2 * result.empirical_mse.half_width);
  EXPECT_THAT(simulate(generate::complete(20), {.kappa = 50}).explanation, IsEmpty());
}

TEST(Caveats, WeakNodesAreFoundByEveryRoute) {
  // The limit on M_ii is 0.1176. The pair's degrees are large, and so is the mean's margin.
  for (const auto& [link, is_weak] : {std::pair{2.0, true}, {8.2, true}, {8.9, false}, {100.0, false}}) {
    Measurements graph = generate::torus(40);
    graph.weight.assign(graph.source.size(), 1000);
    graph.source.insert(graph.source.end(), {0, 1600});
    graph.target.insert(graph.target.end(), {1600, 1601});
    graph.weight.insert(graph.weight.end(), {link, 1e4});
    graph.node_count += 2;
    for (const BoundOptions& options :
         std::vector<BoundOptions>{{.method = Method::exact},
                                   {.method = Method::estimate},
                                   {.method = Method::estimate, .nodes = true},
                                   {.method = Method::estimate, .worst_nodes = 5}}) {
      const Bound bound = Problem(graph).bound(options);
      EXPECT_EQ(bound.regime, Regime::valid);
      EXPECT_EQ(bound.caveats, std::vector(is_weak ? 1 : 0, Caveat::weak_nodes)) << link;
      EXPECT_EQ(bound.warnings.size(), bound.caveats.size());
    }
  }
}

using VerdictCommand = Workspace;

TEST_F(VerdictCommand, TrustIsClaimedOnlyWithoutCaveats) {
  Measurements graph = generate::torus(30);
  run("generate torus --node-count 900 --out plain");
  graph.weight.assign(graph.source.size(), 300);
  write_graph("good", graph);
  graph.source.push_back(0);
  graph.target.push_back(graph.node_count++);
  graph.weight.push_back(0.3);
  write_graph("hopeless", graph);
  const std::map<std::string, std::vector<std::string>> cases{
      {"good", {}},
      {"plain", {"no_scale", "weak_nodes"}},
      {"hopeless", {"weak_nodes", "curvature"}},
      {"good --kappa 1000 --inlier 0.7", {"outlier_floor"}}};
  for (const auto& [input, caveats] : cases) {
    for (const char* method : {"exact", "estimate"}) {
      const std::string command = "bound " + input + " --method " + method;
      SCOPED_TRACE(command);
      const nlohmann::json json = run(command + " --json").json();
      EXPECT_EQ(json["caveats"].get<std::vector<std::string>>(), caveats);
      EXPECT_EQ(json["warnings"].size(), json["caveats"].size());
      const Outcome outcome = run(command + " --report r.html");
      for (const std::string& text : {outcome.out + outcome.err, read("r.html")}) {
        EXPECT_EQ(text.find("can be trusted") != std::string::npos, caveats.empty());
        EXPECT_EQ(text.find("°") == std::string::npos, input == "plain");
        for (const std::string& caveat : caveats) EXPECT_THAT(text, HasSubstr(caveat));
      }
    }
  }
  for (const char* command : {"plan anchors plain", "embed plain", "simulate plain --trials 2"})
    EXPECT_THAT(run(command).out,
                testing::AllOf(HasSubstr("Method"), Not(HasSubstr("°")), Not(HasSubstr("trusted"))));
  EXPECT_THAT(run("simulate good --kappa 1000 --inlier 0.7 --trials 4 | head -n 2").out,
              HasSubstr("outliers cut off"));
}

TEST_F(VerdictCommand, ThePlanLeadsWithTheSafeProbability) {
  const std::string command = "plan inliers --node-count 200 --density 1 --kappa 1000 --target-mse 0.01";
  // Nearly all stranded nodes are single there.
  const double single = 1 - std::pow(0.01 / random_guess_mse(3), 1 / 199.0);
  EXPECT_THAT(run(command + " --json").json()["inlier_safe"].get<double>(), near(single, 0.003));
  EXPECT_THAT(run(command + " | head -n 1").out, HasSubstr("3.44"));
  EXPECT_TRUE(run(command + " --outlier-kappa 1 --json").json()["inlier_safe"].is_null());
}

TEST(SafeInliers, MeetTheFloorAndTheBound) {
  Measurements star = generate::star(9);
  star.anchors = {0};
  EXPECT_THAT(1 - plan_inliers(star, {.kappa = 1e4}, 0.1).inlier_safe.value(),
              near(0.1 / random_guess_mse(3), 0.03));
  const InlierPlan dense = plan_inliers({.node_count = 2500, .density = 0.6, .noise = {7}}, 0.01);
  EXPECT_EQ(dense.inlier_safe, dense.inlier_exact.value().value);
  // The formula for large random graphs takes over from draws at 61 nodes.
  const auto safe = [](std::int64_t nodes) {
    return plan_inliers({.node_count = nodes, .density = 0.5, .noise = {1e4}}, 0.5).inlier_safe.value();
  };
  EXPECT_THAT(safe(60), near(safe(61), 0.04));
  EXPECT_FALSE(plan_inliers({.node_count = 1000, .density = 0.003, .noise = {1e6}}, 0.01).inlier_safe);
}

}  // namespace
}  // namespace syncbound::test
