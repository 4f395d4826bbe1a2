#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using Generate = Workspace;

TEST_F(Generate, EveryFamilyIsConnectedAndHasItsDensity) {
  const std::map<std::string, double> edges_per_node{
      {"sensor-2d", 4.7}, {"sensor-3d", 4.8}, {"cryo-knn", 16.2}, {"cryo-dense", 307}, {"expander", 5},
      {"power-law", 4.6}, {"path", 1},        {"cycle", 1},       {"star", 1},         {"complete", 511.5},
      {"barbell", 255.5}, {"grid", 1.94},     {"torus", 2},       {"hypercube", 5}};
  for (const auto& [family, expected] : edges_per_node) {
    const nlohmann::json graph =
        shell("syncbound generate " + family + " --node-count 1024 | syncbound bound - --json")
            .json()["graph"];
    EXPECT_EQ(graph["components"], 1) << family;
    EXPECT_THAT(graph["nodes"].get<double>(), near(1024, 0.02)) << family;
    EXPECT_THAT(graph["edges"].get<double>() / 1024, near(expected, 0.05)) << family;
  }
}

TEST_F(Generate, TheSeedAloneDecidesTheGraph) {
  const auto body = [&](const std::string& flags) {
    return shell("syncbound generate cryo-knn --scale 0.003 " + flags + " | tail -n +2").out;
  };
  EXPECT_THAT(body(""), testing::StartsWith("source target kappa inlier\n"));
  EXPECT_TRUE(body("--threads 1") == body("--threads 3"));
  EXPECT_FALSE(body("") == body("--seed 2"));
  EXPECT_EQ(run("generate path --out p --json").json()["edges"], 99);
  EXPECT_THAT(run("generate moebius").err, testing::HasSubstr("must be one of"));
  EXPECT_EQ(run("generate complete --node-count 100000000").exit_code, 4);
}

}  // namespace
}  // namespace syncbound::test
