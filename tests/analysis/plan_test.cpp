#include "model/generate/families.hpp"
#include "support/dense_reference.hpp"
#include "support/hostile.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

using PlanCommand = Workspace;

TEST_F(PlanCommand, ThePapersExample) {
  const Outcome outcome =
      run("plan inliers --node-count 2500 --density 0.6 --kappa 7 --target-mse 0.01 --json");
  const nlohmann::json json = outcome.json();
  EXPECT_NEAR(json["inlier_exact"].get<double>(), 0.0543, 5e-5);
  EXPECT_THAT(json["inlier_asymptotic"].get<double>(), near(3 / std::sqrt(900.18 * 0.01 * 1500), 1e-5));
  EXPECT_THAT(json["mse_complete"].get<double>(), near(9 / 19.4697992358 / 2500));
  EXPECT_THAT(json["mse_erdos_renyi"].get<double>(), near(9 / 19.4697992358 / 1500));
  EXPECT_THAT(outcome.err, HasSubstr("2.58% is more optimistic than the exact 5.43%"));
}

TEST_F(PlanCommand, ATargetOutOfReachAndBadUsage) {
  write("g", "a b\nb c\n");
  const nlohmann::json json = run("plan inliers g --kappa 7 --target-mse 0.01 --json").json();
  EXPECT_EQ(json["feasible"], false);
  EXPECT_TRUE(json["inlier_exact"].is_null());
  EXPECT_THAT(run("plan inliers g --kappa 7 --target-mse 0.01").out, HasSubstr("cannot be met"));
  const std::map<std::string, std::string> causes{
      {"plan", "command is missing"},
      {"plan inliers g --kappa 7", "--target-mse"},
      {"plan inliers g --target-mse 1", "--kappa"},
      {"plan inliers g --kappa 7 --target-mse -1", "--target-mse is -1"},
      {"plan inliers --kappa 7 --target-mse 1", "design is missing"},
      {"plan inliers g --node-count 9 --kappa 7 --target-mse 1", "one or the other"},
      {"plan inliers --node-count 9 --density 60 --kappa 7 --target-mse 1", "at most 1"},
      {"plan inliers --node-count 9 --kappa 7 --dim 12 --target-mse 1", "up to dim 9"},
      {"plan anchors g --count 3", "3 free nodes"},
      {"plan anchors g --count 0", "at least 1"}};
  for (const auto& [arguments, cause] : causes) {
    const Outcome outcome = run(arguments);
    EXPECT_EQ(outcome.exit_code, 2) << arguments;
    EXPECT_THAT(outcome.err, HasSubstr(cause));
  }
}

TEST(PlanInliers, TheAnswerMeetsTheTargetExactly) {
  Measurements varied = generate::cryo_neighbours(300, 1);
  Measurements with_prior = generate::grid(12);
  with_prior.soft_anchors = {{5, 30}};
  with_prior.dim = 2;
  const std::vector<std::pair<Measurements, ModelOptions>> cases{
      {generate::grid(12), {.kappa = 500}},
      {generate::grid(12), {.kappa = 500, .outlier_kappa = 2}},
      {varied, {}},
      {with_prior, {.kappa = 500}}};
  for (auto [graph, model] : cases) {
    model.inlier = 0.3;
    const double target = Problem(graph, model).bound().mse.value;
    const InlierPlan plan = plan_inliers(graph, model, target);
    EXPECT_TRUE(plan.converged);
    EXPECT_THAT(plan.inlier_exact.value().value, near(0.3, 1e-6));
    EXPECT_EQ(plan.inlier_asymptotic.has_value(), model.kappa && model.outlier_kappa == 0);
    const Estimate estimate =
        plan_inliers(graph, model, target, {.method = Method::estimate}).inlier_exact.value();
    EXPECT_NEAR(estimate.value, 0.3, 2 * estimate.half_width);
  }
  // The prior alone leaves more error than this target allows, and here the outliers alone are good enough.
  EXPECT_FALSE(plan_inliers(with_prior, {.kappa = 500}, 0.01).inlier_exact);
  EXPECT_EQ(plan_inliers(varied, {.outlier_kappa = 5}, 1).inlier_exact.value().value, 0);
}

TEST(PlanInliers, TheExpansionIsRightWhereInliersAreFew) {
  for (const int dim : {2, 3, 4}) {
    const InlierPlan plan = plan_inliers({.node_count = 1'000'000'000'000, .dim = dim, .noise = {2}}, 0.01);
    EXPECT_THAT(plan.inlier_asymptotic.value(), near(plan.inlier_exact.value().value, 1e-3));
    EXPECT_THAT(plan.warnings, testing::IsEmpty());
  }
}

double mse_with(Measurements graph, Node anchor) {
  graph.anchors.push_back(anchor);
  return Problem(std::move(graph), {}, {.threads = 1}).bound({.method = Method::exact}).mse.value;
}

TEST(PlanAnchors, EachStepMatchesBruteForce) {
  Measurements started = generate::power_law(200, 2);
  started.anchors = {3};
  started.soft_anchors = {{9, 40}};
  Measurements weakly_tied = generate::barbell(12);
  weakly_tied.weight.assign(weakly_tied.source.size(), 1);
  weakly_tied.weight.back() = 1e-14;
  for (Measurements graph : {generate::sensor_network(250, 2, 1), started, weakly_tied}) {
    Problem problem(graph);
    const AnchorPlan plan = plan_anchors(problem, 4);
    EXPECT_EQ(plan.mse_before.has_value(), !graph.anchors.empty());
    ASSERT_EQ(plan.steps.size(), 4);
    for (const AnchorPlan::Step& step : plan.steps) {
      double best = HUGE_VAL;
      for (Node node = 0; node < graph.node_count; ++node) {
        if (std::ranges::count(graph.anchors, node) == 0) best = std::min(best, mse_with(graph, node));
      }
      EXPECT_THAT(step.mse.value, near(best, 1e-7));
      EXPECT_THAT(mse_with(graph, step.anchor), near(best, 1e-7));
      graph.anchors.push_back(step.anchor);
    }
  }
}

TEST(PlanAnchors, SamplingComesCloseToComparingEveryNode) {
  Measurements graph = generate::sensor_network(1500, 2, 3);
  Problem problem(graph);
  const double greedy = plan_anchors(problem, 8).steps.back().mse.value;
  const AnchorPlan plan = plan_anchors(problem, 8, {.method = Method::estimate});
  EXPECT_TRUE(plan.converged);
  for (const AnchorPlan::Step& step : plan.steps) {
    expect_estimates(step.mse, mse_with(graph, step.anchor), 0.01);
    graph.anchors.push_back(step.anchor);
  }
  EXPECT_LT(plan.steps.back().mse.value, 1.08 * greedy);
}

TEST(PlanAnchors, AVeryWeakPriorOrLinkCostsNoAccuracy) {
  for (const double kappa : {1e-2, 1e-4, 1e-8}) {
    Measurements graph = generate::grid(20);
    graph.weight.assign(graph.source.size(), 3000);
    graph.soft_anchors = {{0, kappa}};
    Problem problem(graph);
    const double central = mse_with(graph, 9 * 20 + 9);
    EXPECT_THAT(central, near(0.003970, 1e-3));
    EXPECT_THAT(plan_anchors(problem, 1, {.method = Method::exact}).steps[0].mse.value, near(central, 1e-6));
    // Weights 1e19 apart are beyond the iterative solver.
    if (kappa < 1e-6) continue;
    const AnchorPlan::Step step = plan_anchors(problem, 1, {.method = Method::estimate}).steps[0];
    expect_estimates(step.mse, mse_with(graph, step.anchor), 0.01);
    EXPECT_LT(mse_with(graph, step.anchor), 1.05 * central);
  }
}

TEST(PlanAnchors, HostileComposites) {
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    const Composite composite = hostile_composite(seed, 60);
    SCOPED_TRACE(composite.name);
    Problem problem(composite.graph);
    for (const Method method : {Method::exact, Method::estimate}) {
      const AnchorPlan plan = plan_anchors(problem, 4, {.method = method});
      EXPECT_TRUE(plan.converged);
      Measurements graph = composite.graph;
      for (const AnchorPlan::Step& step : plan.steps) {
        double best = HUGE_VAL;
        for (Node node = 0; node < graph.node_count; ++node) {
          if (std::ranges::count(graph.anchors, node) == 0) best = std::min(best, mse_with(graph, node));
        }
        const double reached = mse_with(graph, step.anchor);
        EXPECT_THAT(reached, near(best, method == Method::exact ? 1e-6 : 0.08));
        EXPECT_NEAR(step.mse.value, reached, 2 * step.mse.half_width + 1e-7 * reached);
        graph.anchors.push_back(step.anchor);
      }
    }
  }
}

TEST(PlanAnchors, ComponentsAreReachedFromTheLargestDown) {
  Measurements graph =
      disjoint_union(disjoint_union(generate::path(3), generate::path(9)), generate::star(5));
  Problem problem(graph);
  EXPECT_THAT(plan_anchors(problem, 2).warnings, Contains(HasSubstr("3 nodes would still reach no anchor")));
  for (const AnchorPlan::Step& step : plan_anchors(problem, 16).steps) {
    EXPECT_THAT(step.mse.value, near(mse_with(graph, step.anchor)));
    graph.anchors.push_back(step.anchor);
  }
  graph.anchors.resize(3);
  EXPECT_THAT(graph.anchors, testing::ElementsAre(7, 12, 1));
}

TEST_F(PlanCommand, AnchorsKeepTheirNames) {
  write("g", "a b\nb c\nc d\nd e\n");
  const nlohmann::json json = run("plan anchors g --anchor a --count 1 --weight 9 --json").json();
  EXPECT_EQ(json["anchors"], nlohmann::json::array({"d"}));
  EXPECT_THAT(json["mse"][0]["value"].get<double>(), near((2 / 3.0 + 2 / 3.0 + 1) / 3));
  EXPECT_THAT(json["mse_before"]["value"].get<double>(), near(2.5));
}

}  // namespace
}  // namespace syncbound::test
