#include <future>

#include "model/generate/random_graph.hpp"
#include "support/dense_reference.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

/// The same changes, made to the rows themselves.
void edit(Measurements& graph, const Changes& changes) {
  for (std::int64_t row = std::ssize(graph.source) - 1; row >= 0; --row) {
    const auto is_its_pair = [&](NodePair pair) {
      return std::minmax(pair.source, pair.target) == std::minmax(graph.source[row], graph.target[row]);
    };
    if (std::ranges::none_of(changes.remove, is_its_pair)) continue;
    const auto erase = [row](auto& column) {
      if (!column.empty()) column.erase(column.begin() + row);
    };
    erase(graph.source), erase(graph.target), erase(graph.weight), erase(graph.kappa), erase(graph.inlier);
  }
  const auto append = [](auto& list, const auto& more) { list.insert(list.end(), more.begin(), more.end()); };
  append(graph.source, changes.add.source);
  append(graph.target, changes.add.target);
  append(graph.weight, changes.add.weight);
  append(graph.kappa, changes.add.kappa);
  append(graph.inlier, changes.add.inlier);
  append(graph.anchors, changes.anchors);
}

/// Removes, adds, reweights or anchors, once or twice. New noise is within a factor of ten of some row's.
Changes random_changes(const Measurements& graph, generate::Random& random) {
  Changes changes{.add = {.repeats = Repeats::sum}};
  for (int left = 1 + random.below(2); left > 0; --left) {
    const Node row = random.below(static_cast<Node>(graph.source.size()));
    NodePair pair{graph.target[row], graph.source[row]};
    const Node kind = random.below(7);
    if (kind == 0) changes.anchors.push_back(random.below(graph.node_count));
    if (kind >= 1 && kind <= 3) changes.remove.push_back(pair);
    if (kind >= 4) pair = {random.below(graph.node_count), random.below(graph.node_count)};
    if (kind < 3 || pair.source == pair.target) continue;
    changes.add.source.push_back(pair.source);
    changes.add.target.push_back(pair.target);
    const double factor = std::pow(10, random.below(201) / 100.0 - 1);
    if (!graph.weight.empty()) changes.add.weight.push_back(factor * graph.weight[row]);
    if (!graph.kappa.empty()) changes.add.kappa.push_back(factor * graph.kappa[row]);
    if (!graph.inlier.empty()) changes.add.inlier.push_back(graph.inlier[row]);
  }
  return changes;
}

std::string refusal_of(const Measurements& graph, const ModelOptions& model) try {
  Problem(graph, model).bound();
  return {};
} catch (const Error& error) {
  return error.what();
}

bool was_updated(const Bound& bound) { return bound.method_detail.find("low-rank") != std::string::npos; }

void expect_same(double actual, double expected) {
  if (std::isfinite(expected)) {
    EXPECT_THAT(actual, near(expected, 1e-8));
  } else {
    EXPECT_THAT(actual, testing::NanSensitiveDoubleEq(expected));
  }
}

void expect_same_verdict(const Bound& actual, const Bound& expected) {
  const auto counts = [](const Bound& bound) {
    const GraphCounts& graph = bound.graph;
    return std::array{
        graph.nodes,         graph.edges, graph.components, graph.anchors, graph.unreachable_nodes,
        bound.free_rotations};
  };
  EXPECT_EQ(counts(actual), counts(expected));
  EXPECT_EQ(actual.regime, expected.regime);
  EXPECT_EQ(actual.caveats, expected.caveats);
  EXPECT_EQ(actual.stranded_share.has_value(), expected.stranded_share.has_value());
  EXPECT_TRUE(actual.converged);
}

void expect_same(const Bound& actual, const Bound& expected) {
  expect_same_verdict(actual, expected);
  expect_same(actual.mse.value, expected.mse.value);
  expect_same(actual.mse_curved.value_or(Estimate{NAN}).value,
              expected.mse_curved.value_or(Estimate{NAN}).value);
  ASSERT_EQ(actual.nodes.size(), expected.nodes.size());
  for (std::size_t k = 0; k < actual.nodes.size(); ++k) {
    EXPECT_EQ(actual.nodes[k].node, expected.nodes[k].node);
    EXPECT_EQ(actual.nodes[k].anchor, expected.nodes[k].anchor);
    expect_same(actual.nodes[k].mse, expected.nodes[k].mse);
  }
}

const BoundOptions kExact{.method = Method::exact, .nodes = true};

TEST(Changes, RandomSequencesMatchAFreshProblemAndDenseAlgebra) {
  int updates = 0;
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    SCOPED_TRACE(seed);
    generate::Random random(seed);
    Measurements graph = random_composite(seed);
    graph.repeats = Repeats::sum;
    const ModelOptions model{.largest_component = seed % 5 == 4};
    if (model.largest_component) graph.anchors.clear();
    Problem problem(graph, model);
    for (int step = 0; step < 8 && graph.source.size() > 4; ++step) {
      SCOPED_TRACE(step);
      const Changes changes = random_changes(graph, random);
      edit(graph, changes);
      if (const std::string refusal = refusal_of(graph, model); !refusal.empty()) {
        EXPECT_EQ(error_of([&] { return problem.changed(changes).bound(); }), refusal);
        break;
      }
      problem = problem.changed(changes);
      Problem fresh(graph, model);
      const Bound bound = problem.bound(kExact);
      updates += was_updated(bound) ? 1 : 0;
      expect_same(bound, fresh.bound(kExact));
      if (!model.largest_component) expect_same(bound.trace.value, DenseReference(graph).trace());
      const std::vector<NodePair> pairs{{bound.nodes.front().node, bound.nodes.back().node},
                                        {bound.nodes[1].node, bound.nodes[bound.nodes.size() / 2].node}};
      const PairBounds expected = fresh.pairs(pairs, kExact);
      const PairBounds actual = problem.pairs(pairs, kExact);
      for (std::size_t k = 0; k < pairs.size(); ++k) {
        expect_same(actual.pairs[k].mse, expected.pairs[k].mse);
        expect_same(actual.pairs[k].commute_time, expected.pairs[k].commute_time);
      }
    }
  }
  EXPECT_GT(updates, 150);
}

TEST(Changes, EstimatesAreWithinTheirIntervals) {
  int updates = 0;
  int covered = 0;
  constexpr int kSeeds = 12;
  constexpr int kSteps = 4;
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    SCOPED_TRACE(seed);
    generate::Random random(seed);
    Measurements graph = generate_graph(std::array{"sensor-2d", "sensor-3d", "power-law"}[seed % 3],
                                        {.nodes = 1200, .seed = seed});
    graph.repeats = Repeats::sum;
    const BoundOptions options{
        .method = Method::estimate, .tolerance = 0.02, .nodes = seed % 2 == 1, .seed = seed};
    Problem problem(graph);
    for (int step = 0; step < kSteps; ++step) {
      SCOPED_TRACE(step);
      const Changes changes = random_changes(graph, random);
      edit(graph, changes);
      problem = problem.changed(changes);
      const Bound bound = problem.bound(options);
      const Bound truth = Problem(graph).bound(kExact);
      updates += was_updated(bound) ? 1 : 0;
      covered += std::abs(bound.mse.value - truth.mse.value) <= bound.mse.half_width ? 1 : 0;
      expect_same_verdict(bound, truth);
      expect_estimates(bound.mse, truth.mse.value, options.tolerance);
      const auto is_outside = [&](const NodeBound& node) {
        return std::abs(node.mse - truth.nodes[node.node].mse) > node.half_width + 1e-9 * node.mse;
      };
      EXPECT_LE(std::ranges::count_if(bound.nodes, is_outside), graph.node_count / 5);
    }
  }
  EXPECT_GT(updates, kSeeds * kSteps / 2);
  // The steps of one seed share their samples, so they miss together.
  EXPECT_GE(covered, (kSeeds - 3) * kSteps);
}

TEST(Changes, TheOldProblemStaysAndEitherMayGoFirst) {
  auto path = std::make_unique<Problem>(generate_graph("path", {.nodes = 9}), ModelOptions{.weight = 100});
  Problem ring = path->changed({.add = {.source = {0}, .target = {8}}});
  // The traces of a path and a cycle are (n^2 - 1) / 6 and (n^2 - 1) / 12.
  EXPECT_THAT(ring.bound().trace.value, near(80.0 / 1200));
  EXPECT_THAT(path->bound().trace.value, near(80.0 / 600));
  path.reset();
  EXPECT_THAT(ring.bound({.edges = true}).edges.front().leverage, near(8.0 / 9));
  EXPECT_THAT(ring.changed({.remove = {{4, 3}}}).bound().trace.value, near(80.0 / 600));
}

TEST(Changes, ADisconnectingRemovalIsAsTheGraphAfresh) {
  for (const std::vector<Node>& anchors : {std::vector<Node>{}, {0}}) {
    Measurements graph = generate_graph("barbell", {.nodes = 20});
    graph.anchors = anchors;
    Problem whole(graph, {.kappa = 400});
    const Bound before = whole.bound({.edges = true});
    const Changes changes{.remove = {std::ranges::max(before.edges, {}, &EdgeBound::leverage).pair}};
    edit(graph, changes);
    const Bound expected = Problem(graph, {.kappa = 400}).bound(kExact);
    const Bound actual = whole.changed(changes).bound(kExact);
    EXPECT_EQ(actual.graph.components, 2);
    expect_same(actual, expected);
    EXPECT_EQ(actual.warnings, expected.warnings);
  }
}

TEST(Changes, RemovingALinkThatNearlyCarriesAllLosesNoDigits) {
  const Measurements graph{3, {0, 1, 2}, {1, 2, 0}, {1e9, 1e-3, 1e-3}};
  const Bound bound = Problem(graph).changed({.remove = {{0, 1}}}).bound(kExact);
  EXPECT_THAT(bound.trace.value, near(8.0 / 6 * 1e3));
}

TEST(Changes, TheFloorOfOutliersFollows) {
  const Measurements graph{.node_count = 2, .source = {0}, .target = {1}, .anchors = {0}};
  const Problem once(graph, {.kappa = 1e4, .inlier = 0.75});
  const Measurements again{.source = {1}, .target = {0}};
  EXPECT_THAT(once.changed({.add = again}).bound().stranded_share.value_or(0), near(0.0625, 1e-6));
  EXPECT_THAT(once.changed({{{0, 1}}, again}).bound().stranded_share.value_or(0), near(0.25, 1e-6));
}

TEST(Changes, APairThatCountsOnceKeepsItsBetterMeasurement) {
  const Problem problem(
      {.node_count = 2, .source = {0}, .target = {1}, .weight = {4}, .repeats = Repeats::once});
  for (const double weight : {2, 8}) {
    const Bound bound = problem.changed({.add = {2, {1}, {0}, {weight}}}).bound();
    EXPECT_THAT(bound.trace.value, near(0.5 / std::max(weight, 4.0)));
  }
}

TEST(Changes, NamedRowsAreFoundByTheirNames) {
  Measurements graph{3, {0, 1}, {1, 2}, {100, 100}};
  graph.names = NodeNames({"a", "b", "c"});
  Problem problem(graph);
  Measurements link{2, {0}, {1}, {100}};
  link.names = NodeNames({"c", "a"});
  EXPECT_THAT(problem.changed({.add = link}).bound().trace.value, near(8.0 / 1200));
  link.names = NodeNames({"c", "z"});
  EXPECT_THAT(error_of([&] { return problem.changed({.add = link}); }), HasSubstr("'z'"));
  EXPECT_THAT(error_of([&] { return problem.changed({.remove = {{0, 3}}}); }), HasSubstr("3"));
  EXPECT_THAT(error_of([&] { return problem.changed({.anchors = {-1}}); }), HasSubstr("-1"));
  EXPECT_THAT(error_of([&] { return problem.changed({.add = {3, {0}, {2}, {-1}}}); }), HasSubstr("negative"));
  EXPECT_THAT(problem.changed({.remove = {{0, 2}}}).bound().warnings,
              testing::Contains(HasSubstr("no measurement to remove")));
  EXPECT_THAT(problem.bound().trace.value, near(8.0 / 600));
}

TEST(Changes, ProblemsThatShareTheirWorkServeTwoThreads) {
  const Problem base(generate_graph("grid", {.nodes = 400}), {.weight = 100});
  const auto explore = [&] {
    std::vector<double> values;
    for (Node node = 2; node < 60; ++node)
      values.push_back(base.changed({.add = {.source = {0}, .target = {node}}}).bound(kExact).mse.value);
    return values;
  };
  std::future<std::vector<double>> other = std::async(std::launch::async, explore);
  const std::vector<double> own = explore();
  EXPECT_EQ(other.get(), own);
  EXPECT_EQ(explore(), own);
}

}  // namespace
}  // namespace syncbound::test
