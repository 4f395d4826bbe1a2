#include <fmt/core.h>

#include "support/workspace.hpp"
#include "syncbound/syncbound.h"

namespace syncbound::test {
namespace {

using testing::HasSubstr;

class CApi : public Workspace {
 protected:
  CApi() { syncbound_options_init(&options, sizeof(options)); }
  ~CApi() override {
    syncbound_problem_free(problem);
    syncbound_graph_free(graph);
  }

  void load(std::string_view content) {
    ASSERT_EQ(syncbound_graph_read(write("g", content).c_str(), &options, &graph), SYNCBOUND_OK);
    ASSERT_EQ(syncbound_problem_create(graph, &options, &problem), SYNCBOUND_OK);
  }
  static void expect_refusal(syncbound_status status, const char* cause,
                             syncbound_status expected = SYNCBOUND_BAD_INPUT) {
    EXPECT_EQ(status, expected);
    EXPECT_THAT(syncbound_last_error(), HasSubstr(cause));
  }

  syncbound_options options{};
  syncbound_graph* graph = nullptr;
  syncbound_problem* problem = nullptr;
  syncbound_summary summary{.struct_size = sizeof(summary)};
};

TEST_F(CApi, NodesPairsNamesAndWarnings) {
  options.dim = 2;
  load("a b 4\nb c 2\nx y 1\n");
  std::array<double, 5> nodes{};
  ASSERT_EQ(syncbound_problem_bound(problem, nullptr, &summary, nodes.data(), nullptr), SYNCBOUND_OK);
  EXPECT_THAT(summary.trace, near((0.25 + 0.5 + 0.75) / 3 + 0.5));
  EXPECT_THAT(nodes[4], near(0.25));
  EXPECT_EQ(summary.warning_count, 1);
  EXPECT_THAT(syncbound_problem_warning(problem, 0), HasSubstr("2 components"));
  EXPECT_EQ(syncbound_problem_warning(problem, 1), nullptr);

  const std::array<int32_t, 2> sources{0, 0};
  std::array<int32_t, 2> targets{0, 3};
  ASSERT_EQ(syncbound_graph_find_node(graph, "c", targets.data()), SYNCBOUND_OK);
  ASSERT_EQ(
      syncbound_problem_pairs(problem, nullptr, 2, sources.data(), targets.data(), nodes.data(), nullptr),
      SYNCBOUND_OK);
  EXPECT_THAT(nodes[0], near(0.75));
  EXPECT_EQ(nodes[1], HUGE_VAL);
  const char* name = nullptr;
  ASSERT_EQ(syncbound_graph_node_name(graph, 3, &name), SYNCBOUND_OK);
  EXPECT_STREQ(name, "x");
}

TEST_F(CApi, TheOptionsForReading) {
  options.pose_noise = "toro";
  load("EDGE2 0 1 1 0 0 90 0 10 50 0 20\n");
  ASSERT_EQ(syncbound_problem_bound(problem, nullptr, &summary, nullptr, nullptr), SYNCBOUND_OK);
  EXPECT_THAT(summary.trace, near(0.5 / weight(2, {25})));
  syncbound_graph* other = nullptr;
  options.pose_noise = nullptr;
  options.format = "mtx";
  expect_refusal(syncbound_graph_read(write("e", "0 1\n").c_str(), &options, &other), "must be square");
  options.format = nullptr;
  options.symmetry = "Q7";
  options.knn = 1;
  expect_refusal(syncbound_graph_read(write("s", sample("particles.star")).c_str(), &options, &other),
                 "'Q7'");
}

TEST_F(CApi, TheVerdictAndThePlanForInliers) {
  options.kappa = 1e4;
  options.inlier = 0.75;
  load("a b\n");
  ASSERT_EQ(syncbound_problem_bound(problem, &options, &summary, nullptr, nullptr), SYNCBOUND_OK);
  EXPECT_EQ(summary.caveats, SYNCBOUND_OUTLIER_FLOOR);
  EXPECT_THAT(summary.stranded_share, near(0.125));
  EXPECT_THAT(summary.mse_floor, near(0.125 * random_guess_mse(3)));

  syncbound_inlier_plan plan{.struct_size = sizeof(plan)};
  ASSERT_EQ(syncbound_plan_inliers(graph, &options, 0.1, &plan), SYNCBOUND_OK);
  EXPECT_THAT(1 - plan.inlier_safe, near(0.2 / random_guess_mse(3), 0.03));
  EXPECT_LT(plan.inlier_exact, 0.01);
  options.kappa = 1000;
  ASSERT_EQ(syncbound_plan_random_inliers(200, 1, &options, 0.01, &plan), SYNCBOUND_OK);
  EXPECT_THAT(plan.inlier_safe, near(0.0344, 0.003));
  expect_refusal(syncbound_plan_random_inliers(200, 1, nullptr, 0.01, &plan), "kappa");
}

TEST_F(CApi, StructsOfOtherVersions) {
  load("a b 4\n");
  // An older caller knows nothing of the later fields, which must be neither read nor written.
  options.struct_size = offsetof(syncbound_options, tolerance);
  options.tolerance = -1;
  summary.struct_size = offsetof(syncbound_summary, mse);
  summary.mse = -1;
  ASSERT_EQ(syncbound_problem_bound(problem, &options, &summary, nullptr, nullptr), SYNCBOUND_OK);
  EXPECT_THAT(summary.trace, near(0.125));
  EXPECT_EQ(summary.mse, -1);
  for (const std::size_t size : {std::size_t{0}, sizeof(options) + 8}) {
    options.struct_size = size;
    expect_refusal(syncbound_problem_bound(problem, &options, &summary, nullptr, nullptr), "struct_size");
  }
}

TEST_F(CApi, EveryFailureIsAStatus) {
  double value = 0;
  expect_refusal(syncbound_weight(3, -1, 1, 0, &value), "kappa is -1");
  expect_refusal(syncbound_graph_read("absent", nullptr, &graph), "absent");
  expect_refusal(syncbound_graph_from_edges(2, 1, nullptr, nullptr, nullptr, nullptr, nullptr, &graph),
                 "source is NULL");
  expect_refusal(syncbound_problem_create(nullptr, nullptr, &problem), "graph is NULL");

  std::string path;
  for (int node = 0; node < 5000; ++node) path += fmt::format("{} {} 1\n", node, (node + 1) % 5000);
  int answer = 1;
  options.progress_context = &answer;
  options.progress = [](void* context, const char* stage, double /*fraction*/) {
    if (*static_cast<int*>(context) < 0) throw stage;
    return *static_cast<int*>(context);
  };
  load(path);
  options.method = SYNCBOUND_ESTIMATE;
  const auto bound = [&] { return syncbound_problem_bound(problem, &options, &summary, nullptr, nullptr); };
  answer = 0;
  expect_refusal(bound(), "cancelled", SYNCBOUND_CANCELLED);
  answer = -1;
  expect_refusal(bound(), "callback threw", SYNCBOUND_INTERNAL_ERROR);
  answer = 1;
  options.tolerance = 1e-12;
  expect_refusal(bound(), "not reached", SYNCBOUND_INACCURATE);
  EXPECT_NEAR(summary.trace, 25e6 / 12, 25e6 / 120);
  options.device = "cuda:99";
  syncbound_problem* other = nullptr;
  expect_refusal(syncbound_problem_create(graph, &options, &other), "cannot run", SYNCBOUND_DEVICE_FAILED);
}

TEST(Names, GivenByTheCaller) {
  const NodeNames names({"yard", "7", "gate"});
  EXPECT_EQ(names.name(2), "gate");
  EXPECT_EQ(names.find("7"), 1);
  EXPECT_EQ(names.find("1"), std::nullopt);
  EXPECT_THAT(error_of([] { NodeNames({"a", "b", "a"}); }), HasSubstr("'a'"));
}

}  // namespace
}  // namespace syncbound::test
