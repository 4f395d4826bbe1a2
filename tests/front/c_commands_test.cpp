#include "support/workspace.hpp"
#include "syncbound/syncbound.h"

namespace syncbound::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

/// A path of four nodes.
class CCommands : public Workspace {
 protected:
  CCommands() {
    const std::array<int32_t, 4> nodes{0, 1, 2, 3};
    const std::array<double, 3> weights{100, 100, 100};
    syncbound_graph_from_edges(4, 3, nodes.data(), nodes.data() + 1, weights.data(), nullptr, nullptr,
                               &graph);
    syncbound_problem_create(graph, nullptr, &problem);
  }
  ~CCommands() override {
    syncbound_result_free(result);
    syncbound_problem_free(problem);
    syncbound_graph_free(graph);
  }

  using Inputs = std::map<std::string, std::vector<double>>;

  /// On the problem if `is_kept`, and otherwise on the graph.
  syncbound_status call(const char* command, std::vector<const char*> settings = {},
                        const Inputs& inputs = {}, bool is_kept = false) {
    std::vector<syncbound_column> columns;
    for (const auto& [name, values] : inputs)
      columns.push_back({name.c_str(), std::ssize(values), values.data()});
    columns.push_back({});
    settings.push_back(nullptr);
    syncbound_options options;
    syncbound_options_init(&options, sizeof(options));
    options.settings = settings.data();
    options.inputs = columns.data();
    syncbound_result_free(result);
    return is_kept ? syncbound_problem_run(command, problem, &options, &result)
                   : syncbound_run(command, graph, &options, &result);
  }
  double number(const char* key) {
    double value = 0;
    EXPECT_EQ(syncbound_result_number(result, key, &value), SYNCBOUND_OK) << syncbound_last_error();
    return value;
  }
  std::string text(const char* key) {
    const char* value = nullptr;
    EXPECT_EQ(syncbound_result_text(result, key, &value), SYNCBOUND_OK) << syncbound_last_error();
    return value != nullptr ? value : "";
  }
  std::vector<double> column(const char* key) {
    int64_t count = 0;
    const double* values = nullptr;
    EXPECT_EQ(syncbound_result_column(result, key, &count, &values), SYNCBOUND_OK) << syncbound_last_error();
    return {values, values + count};
  }
  static void expect_refusal(syncbound_status status, const char* cause) {
    EXPECT_EQ(status, SYNCBOUND_BAD_INPUT) << cause;
    EXPECT_THAT(syncbound_last_error(), HasSubstr(cause));
  }

  syncbound_graph* graph = nullptr;
  syncbound_problem* problem = nullptr;
  syncbound_result* result = nullptr;
};

TEST_F(CCommands, PosesFromColumns) {
  const std::vector<double> ones{1, 1, 1};
  const std::vector<double> zeros{0, 0, 0};
  ASSERT_EQ(call("bound", {"model=pose", "sigma_position=0.5", "anchor=0", "covariances"},
                 {{"graph/angle_rad", zeros}, {"graph/tx", ones}, {"graph/ty", zeros}}),
            SYNCBOUND_OK)
      << syncbound_last_error();
  EXPECT_THAT(column("covariances/x_x").back(), near(0.75));
  EXPECT_THAT(column("covariances/y_y").back(), near(0.75 + 5.0 / 200));
  EXPECT_EQ(text("axes/2"), "rz");
  EXPECT_THAT(number("position_mse/value"), near(1 + 2.0 / 200));
}

TEST_F(CCommands, APlanToATargetForPositions) {
  // One pose must stay free. Between two anchors, it has half the variance of a step along each axis.
  const Inputs steps{{"graph/angle_rad", {0, 0, 0}}, {"graph/tx", {1, 1, 1}}, {"graph/ty", {0, 0, 0}}};
  ASSERT_EQ(
      call("plan anchors", {"model=pose", "sigma_position=0.5", "anchor=0", "target_position=0.1"}, steps),
      SYNCBOUND_OK)
      << syncbound_last_error();
  EXPECT_EQ(text("objective"), "position");
  EXPECT_EQ(number("target_reached"), 0);
  EXPECT_THAT(number("best_position_mse"), near(0.25, 0.02));
}

TEST_F(CCommands, SoftAnchorsEdgesAndNames) {
  const std::array names{"gate", "yard", "hall", "roof"};
  ASSERT_EQ(syncbound_graph_set_names(graph, names.data()), SYNCBOUND_OK);
  ASSERT_EQ(
      call("bound", {"nodes", "edges", "report"}, {{"soft_anchors/node", {0}}, {"soft_anchors/kappa", {50}}}),
      SYNCBOUND_OK);
  EXPECT_THAT(column("nodes/mse").back(), near(9 * (0.03 + 1 / weight(3, {50}))));
  EXPECT_THAT(column("edges/leverage"), testing::Each(near(1)));
  EXPECT_EQ(text("nodes/node/3"), "roof");
  EXPECT_EQ(text("method"), "exact");
  EXPECT_EQ(number("converged"), 1);
  EXPECT_EQ(number("warnings"), 0);
  EXPECT_THAT(text("html"), HasSubstr("roof"));
  EXPECT_EQ(nlohmann::json::parse(text(""))["soft_anchors"], 1);

  ASSERT_EQ(call("bound", {"anchor=gate", "dim=4"}), SYNCBOUND_OK);
  EXPECT_THAT(number("trace/value"), near(0.06));
  EXPECT_TRUE(std::isnan(number("mse_curved/value")));
}

TEST_F(CCommands, PlansAndAnEmbedding) {
  const Inputs candidates{
      {"candidates/source", {0, 0}}, {"candidates/target", {2, 3}}, {"candidates/weight", {100, 100}}};
  ASSERT_EQ(call("plan edges", {"add=1", "out"}, candidates), SYNCBOUND_OK);
  EXPECT_THAT(column("edges/target"), ElementsAre(3));
  EXPECT_EQ(column("graph/source").size(), 4);
  EXPECT_THAT(number("trace/value"), near(15.0 / 1200));
  ASSERT_EQ(call("plan anchors", {"count=1"}, {}, true), SYNCBOUND_OK);
  EXPECT_THAT(column("anchors/node"), ElementsAre(testing::AnyOf(1, 2)));
  ASSERT_EQ(call("embed", {"rank=1"}, {}, true), SYNCBOUND_OK);
  EXPECT_THAT(number("fiedler_value"), near(100 * (2 - std::sqrt(2)), 1e-6));
  EXPECT_EQ(column("coordinates/x1").size(), 4);
}

TEST_F(CCommands, CommonLinesOfParticles) {
  const std::string path = write("p.star", "data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n0 0\n0 90\n90 90\n");
  const std::array<const char*, 3> settings{"model=common-lines", "partners=2", nullptr};
  syncbound_options options;
  syncbound_options_init(&options, sizeof(options));
  options.settings = settings.data();
  syncbound_graph_free(graph);
  ASSERT_EQ(syncbound_graph_read(path.c_str(), &options, &graph), SYNCBOUND_OK);
  ASSERT_EQ(call("bound", {"model=common-lines", "kappa=50"}), SYNCBOUND_OK) << syncbound_last_error();
  EXPECT_THAT(number("mse/value"), near(0.04));
  EXPECT_GT(number("views/even_mse/value"), 0.04);
  const std::string out = "nodes=" + path + ".out.star";
  ASSERT_EQ(call("bound", {"model=common-lines", "kappa=50", out.c_str()}), SYNCBOUND_OK)
      << syncbound_last_error();
  EXPECT_THAT(read("p.star.out.star"), HasSubstr("_syncboundMse"));
}

TEST_F(CCommands, AFitFromColumnsAndFromAFile) {
  // A triangle that fails to close by 3 degrees has the noise of three measurements.
  const std::string path = write("g.csv", "source,target,angle_deg\n0,1,10\n1,2,20\n2,0,-27\n");
  const auto read_with = [&](int32_t rotations) {
    syncbound_graph_free(graph);
    syncbound_options options;
    syncbound_options_init(&options, sizeof(options));
    options.rotations = rotations;
    return syncbound_graph_read(path.c_str(), &options, &graph);
  };
  ASSERT_EQ(read_with(0), SYNCBOUND_OK);
  expect_refusal(call("fit"), "without its rotations");
  ASSERT_EQ(call("fit", {}, {{"graph/angle_deg", {10, 20, -27}}}), SYNCBOUND_OK);
  EXPECT_THAT(number("sigma_deg/value"), near(std::sqrt(3), 2e-3));
  ASSERT_EQ(read_with(1), SYNCBOUND_OK);
  ASSERT_EQ(call("fit", {"rotations", "anchor=1"}), SYNCBOUND_OK);
  EXPECT_THAT(column("rotations/angle_deg"), ElementsAre(near(9, 1e-3), 0, near(-19, 1e-3)));
}

TEST_F(CCommands, AChangedProblemOutlivesTheOld) {
  const std::array<int32_t, 4> ends{0, 3, 1, 2};
  const double weight = 100;
  syncbound_graph* link = nullptr;
  ASSERT_EQ(syncbound_graph_from_edges(4, 1, &ends[0], &ends[1], &weight, nullptr, nullptr, &link),
            SYNCBOUND_OK);
  syncbound_problem* changed = nullptr;
  ASSERT_EQ(syncbound_problem_changed(problem, 1, &ends[2], &ends[3], link, 1, &ends[2], &changed),
            SYNCBOUND_OK);
  syncbound_graph_free(link);
  syncbound_problem_free(std::exchange(problem, changed));
  // It is now the path 1, 0, 3, 2, with an anchor at its start.
  ASSERT_EQ(call("bound", {"nodes"}, {}, true), SYNCBOUND_OK);
  EXPECT_THAT(column("nodes/mse"), ElementsAre(near(0.09), 0, near(0.27), near(0.18)));
  ASSERT_EQ(call("pairs", {}, {{"pairs/source", {0}}, {"pairs/target", {2}}}, true), SYNCBOUND_OK);
  EXPECT_THAT(column("pairs/mse"), ElementsAre(near(0.18)));
}

TEST_F(CCommands, ErrorsNameTheCauseAndLeaveTheProblemUsable) {
  expect_refusal(call("plan"), "plan edges");
  expect_refusal(call(nullptr), "command is NULL");
  expect_refusal(call("bound", {"kapa=1"}), "'kapa'");
  expect_refusal(call("bound", {"kappa"}), "kappa needs a value");
  expect_refusal(call("bound", {"largest_component=0"}), "takes no value");
  expect_refusal(call("bound", {"tol=7"}), "tol is 7");
  expect_refusal(call("bound", {"knn=3"}), "knn says how to read a file");
  expect_refusal(call("bound", {"graph=g.txt"}), "both");
  expect_refusal(call("bound", {}, {{"truth/node", {0}}}), "no table 'truth'");
  expect_refusal(call("bound", {}, {{"anchors", {0}}}), "table/column");
  expect_refusal(call("bound", {}, {{"anchors/nodes", {0}}}), "'nodes'");
  expect_refusal(call("bound", {}, {{"anchors/node", {0.5}}}), "anchors/node has 0.5");
  expect_refusal(call("bound", {}, {{"graph/kappa", {1, 2}}}), "3 edges");
  expect_refusal(call("bound", {}, {{"positions/x", {1, 2}}, {"positions/y", {1, 2}}}), "positions");
  expect_refusal(call("pairs", {}, {{"pairs/source", {0}}, {"pairs/target", {4}}}, true),
                 "pairs/target has 4");
  expect_refusal(call("pairs", {}, {{"pairs/source", {0}}, {"pairs/target", {1, 2}}}, true), "2 values");
  expect_refusal(call("pairs", {}, {{"pairs/source", {0}}}, true), "column target");
  expect_refusal(call("bound", {"kappa=5"}, {}, true), "kappa is settled");
  expect_refusal(call("bound", {}, {{"anchors/node", {0}}}, true), "anchors is settled");
  expect_refusal(call("simulate", {}, {}, true), "give the graph");
  EXPECT_EQ(result, nullptr);
  expect_refusal(syncbound_problem_run("bound", nullptr, nullptr, &result), "problem is NULL");
  expect_refusal(syncbound_run("bound", nullptr, nullptr, &result), "graph is missing");
  expect_refusal(syncbound_run("bound", graph, nullptr, nullptr), "result is NULL");
  syncbound_problem* changed = nullptr;
  const int32_t absent = 9;
  expect_refusal(syncbound_problem_changed(problem, 1, &absent, nullptr, nullptr, 0, nullptr, &changed),
                 "remove_target");
  expect_refusal(syncbound_problem_changed(problem, 0, nullptr, nullptr, nullptr, 1, &absent, &changed), "9");

  ASSERT_EQ(call("bound", {}, {}, true), SYNCBOUND_OK);
  EXPECT_THAT(number("trace/value"), near(15.0 / 600));
  double value = 0;
  int64_t count = 0;
  const double* values = nullptr;
  const char* words = nullptr;
  expect_refusal(syncbound_result_number(result, "mse", &value), "no number 'mse'");
  expect_refusal(syncbound_result_number(result, "mse/value", nullptr), "value is NULL");
  expect_refusal(syncbound_result_column(result, "nodes/mse", &count, &values), "no 'nodes/mse'");
  expect_refusal(syncbound_result_text(result, "html", &words), "no text 'html'");
}

TEST_F(CCommands, TheFunctionsOfNoise) {
  double kappa = 7;
  const auto langevin = [](void* context, const double* angles) {
    return 2 * *static_cast<double*>(context) * std::cos(angles[0]);
  };
  double value = 0;
  ASSERT_EQ(syncbound_spectral_weight(3, langevin, &kappa, 1e-8, &value), SYNCBOUND_OK);
  EXPECT_THAT(value, near(weight(3, {kappa}), 1e-6));
  expect_refusal(syncbound_spectral_weight(3, nullptr, nullptr, 1e-8, &value), "log_density is NULL");
  ASSERT_EQ(syncbound_log_normalizer(2, 1.5, &value), SYNCBOUND_OK);
  EXPECT_THAT(value, near(std::log(std::cyl_bessel_i(0, 3))));
  ASSERT_EQ(syncbound_random_guess_mse(2, &value), SYNCBOUND_OK);
  EXPECT_THAT(value, near(2 * std::numbers::pi * std::numbers::pi / 3));
}

}  // namespace
}  // namespace syncbound::test
