#include <set>

#include "base/parallel_arrays.hpp"
#include "graph/keep_rows.hpp"
#include "model/generate/families.hpp"
#include "support/dense_poses.hpp"
#include "support/workspace.hpp"

// Plans in the matrix models, against greedy choices that bound every alternative afresh.
namespace syncbound::test {
namespace {

using testing::HasSubstr;

struct PlanCase {
  Measurements graph;
  ModelOptions model;
  Objective objective;
  /// The rows before this one are fixed.
  std::int64_t fixed;

  [[nodiscard]] double figure_of(const Bound& bound) const {
    return objective == Objective::position ? bound.position_mse.value().value : bound.mse.value;
  }
  [[nodiscard]] Measurements with_rows(std::span<const std::int64_t> rows) const {
    Measurements some = graph;
    keep_rows(some, rows);
    return some;
  }
};

std::vector<PlanCase> small_cases() {
  constexpr Node kNodes = 16;
  std::vector<PlanCase> cases;
  for (const int dim : {2, 3}) {
    Measurements graph = random_pose_graph(dim, kNodes, 30, dim);
    // One row for each pair.
    std::set<std::pair<Node, Node>> seen;
    keep_rows(graph, [&] {
      Array<std::int64_t> rows;
      for (std::int64_t row = 0; row < std::ssize(graph.source); ++row) {
        if (seen.insert(std::minmax(graph.source[row], graph.target[row])).second) rows.push_back(row);
      }
      return rows;
    }());
    cases.push_back({graph, {.kind = ModelKind::pose}, Objective::position, kNodes - 1});
    cases.push_back({graph, {.kind = ModelKind::anisotropic}, Objective::rotation, kNodes - 1});
    if (dim == 3)
      cases.push_back({graph, {.kind = ModelKind::pose, .gravity_deg = 3}, Objective::position, kNodes - 1});
    graph.anchors = {4};
    cases.push_back({graph, {.kind = ModelKind::pose}, Objective::rotation, kNodes - 1});
  }
  cases.push_back({generate::particles(10, 1), {.kind = ModelKind::common_lines}, Objective::rotation, 21});
  PlanCase& lines = cases.back();
  // The last nodes keep two partners each.
  for (std::int64_t row = 0; row < std::ssize(lines.graph.source); ++row) {
    if (lines.graph.source[row] < 7 || lines.graph.target[row] > 1) continue;
    std::swap(lines.graph.source[row], lines.graph.source[lines.fixed]);
    std::swap(lines.graph.target[row], lines.graph.target[lines.fixed++]);
  }
  return cases;
}

TEST(MatrixPlan, EdgesAreAsGoodAsGreedyAndRespectTheLimits) {
  constexpr int kCount = 4;
  for (const PlanCase& own : small_cases()) {
    const Array<std::int64_t> all = tabulate<std::int64_t>(std::ssize(own.graph.source), std::identity());
    Array<std::int64_t> rows(all.begin(), all.begin() + own.fixed);
    const Measurements fixed = own.with_rows(rows);
    const auto bound_with = [&](std::optional<std::int64_t> row) {
      Array<std::int64_t> more = rows;
      if (row) more.push_back(*row);
      std::ranges::sort(more);
      return Problem(own.with_rows(more), own.model).bound();
    };
    for (int step = 0; step < kCount; ++step) {
      rows.push_back(std::ranges::min(all, {}, [&](std::int64_t row) {
        return std::ranges::count(rows, row) > 0 ? HUGE_VAL : own.figure_of(bound_with(row));
      }));
    }
    const Bound greedy = bound_with({});
    std::vector<NodePair> protect;
    protect.reserve(own.fixed);
    for (std::int64_t row = 0; row < own.fixed; ++row)
      protect.push_back({fixed.source[row], fixed.target[row]});
    for (const Method method : {Method::automatic, Method::estimate}) {
      const EdgePlanOptions options{.bound = {.method = method}, .goal = {own.objective}};
      const EdgePlan plan = method == Method::automatic
                                ? plan_added_edges(fixed, own.with_rows(std::span(all).subspan(own.fixed)),
                                                   kCount, own.model, options)
                                : plan_kept_edges(own.graph, protect, kCount, own.model, options);
      const Bound checked = Problem(plan.graph, own.model).bound();
      EXPECT_THAT(own.figure_of(plan.bound),
                  near(own.figure_of(checked), method == Method::automatic ? 1e-8 : 0.02));
      EXPECT_LE(own.figure_of(checked), own.figure_of(greedy) * (method == Method::automatic ? 1.005 : 1.2));
      EXPECT_THAT(plan.mse_limit, testing::AllOf(testing::Gt(0.1 * greedy.mse.value),
                                                 testing::Le(greedy.mse.value * (1 + 1e-9))));
      EXPECT_LE(plan.position_mse_limit.value_or(0),
                greedy.position_mse.value_or(Estimate()).value * (1 + 1e-9));
    }
  }
}

TEST(MatrixPlan, EachAnchorIsTheGreedyOne) {
  for (PlanCase own : small_cases()) {
    Problem problem(own.graph, own.model);
    const AnchorPlan plan = plan_anchors(problem, 3, {}, {own.objective});
    const AnchorPlan sampled = plan_anchors(problem, 3, {.method = Method::estimate}, {own.objective});
    ASSERT_EQ(plan.steps.size(), 3);
    for (const AnchorPlan::Step& step : plan.steps) {
      double best = HUGE_VAL;
      for (Node node = 0; node < own.graph.node_count; ++node) {
        if (std::ranges::count(own.graph.anchors, node) > 0) continue;
        Measurements more = own.graph;
        more.anchors.push_back(node);
        best = std::min(best, own.figure_of(Problem(more, own.model).bound()));
      }
      EXPECT_THAT(own.objective == Objective::position ? step.position_mse.value().value : step.mse.value,
                  near(best, 1e-7));
      own.graph.anchors.push_back(step.anchor);
    }
    EXPECT_THAT(sampled.steps.back().mse.value, near(plan.steps.back().mse.value, 0.05));
  }
}

TEST(MatrixPlan, ATargetGetsTheFewestOrTheBestFigure) {
  const PlanCase poses = small_cases().front();
  for (const PlanCase& own : {poses, PlanCase{generate::grid(4), {.weight = 100}, Objective::rotation}}) {
    const bool is_of_poses = own.objective == Objective::position;
    const auto goal = [&](double target) {
      return is_of_poses ? PlanGoal{.target_position_mse = target} : PlanGoal{.target_mse = target};
    };
    Problem problem(own.graph, own.model);
    const AnchorPlan::Step third = plan_anchors(problem, 3).steps.back();
    const double figure = is_of_poses ? third.position_mse.value().value : third.mse.value;
    const AnchorPlan reached = plan_anchors(problem, 0, {}, goal(1.0001 * figure));
    EXPECT_EQ(reached.steps.size(), 3);
    EXPECT_TRUE(reached.target.value().is_reached);
    EXPECT_FALSE(plan_anchors(problem, 2, {}, goal(1.0001 * figure)).target.value().is_reached);
    const TargetResult missed = plan_anchors(problem, 0, {}, goal(1e-12)).target.value();
    EXPECT_FALSE(missed.is_reached);
    EXPECT_THAT(missed.best, testing::AllOf(testing::Gt(1e-6), testing::Lt(figure)));

    const auto keep = [&](std::int64_t count, const PlanGoal& wanted) {
      return plan_kept_edges(own.graph, {}, count, own.model, {.goal = wanted});
    };
    EXPECT_EQ(keep(0, goal(1.0001 * own.figure_of(keep(20, {}).bound))).edges.size(), 20);
    EXPECT_EQ(keep(0, goal(1e9)).edges.size(), 15);
    EXPECT_THAT(keep(0, goal(1e-12)).target.value().best, near(own.figure_of(problem.bound())));
  }
}

using MatrixPlanCommand = Workspace;

TEST_F(MatrixPlanCommand, AddsPlainPairsToAMapAndWritesThem) {
  std::string text;
  for (int node = 0; node < 12; ++node)
    text +=
        "EDGE_SE2 " + std::to_string(node) + " " + std::to_string(node + 1) + " 1 0 0.4 100 10 0 200 0 900\n";
  write("map.g2o", text);
  write("pairs.txt", "0 12\n3 9\n5 7\n1 4\n");
  const std::string command = "plan edges map.g2o --model pose --candidates pairs.txt ";
  const Outcome planned = run(command + "--add 2 --out more.g2o --report page.html --json");
  ASSERT_EQ(planned.exit_code, 0) << planned.err;
  EXPECT_EQ(planned.json()["objective"], "position");
  EXPECT_THAT(planned.err, HasSubstr("median"));
  EXPECT_THAT(run("bound more.g2o --model pose --json").value("position_mse"),
              near(planned.value("position_mse"), 1e-6));
  EXPECT_THAT(run(command + "--target-position 1e-5").out, HasSubstr("The target cannot be reached"));
  EXPECT_THAT(run(command + "--target-deg 80 --json").json()["edges"], testing::IsEmpty());
  EXPECT_THAT(run("plan anchors map.g2o --model pose --target-position 0.1").out,
              HasSubstr("units of length"));
  EXPECT_THAT(run("plan anchors map.g2o --objective position").err, HasSubstr("--model pose"));

  write("map.g2o", text + "EDGE_SE2 20 21 1 0 0 1 0 0 1 0 1\n");
  write("pairs.txt", "0 12\n3 20\n");
  EXPECT_THAT(run(command + "--add 1").err, HasSubstr("has no vertex"));
}

}  // namespace
}  // namespace syncbound::test
