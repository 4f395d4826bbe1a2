#include <set>

#include "model/generate/families.hpp"
#include "support/dense_reference.hpp"
#include "support/expect.hpp"

namespace syncbound::test {
namespace {

struct Watched {
  Bound bound;
  std::set<std::string> stages = {};
};

Watched watch(const Measurements& graph, const BoundOptions& options = {}) {
  Watched watched;
  const auto note = [&](std::string_view stage, double /*fraction*/) {
    watched.stages.emplace(stage);
    return true;
  };
  watched.bound = Problem(graph, {.weight = 1e5}, {.device = "cpu", .progress = note}).bound(options);
  return watched;
}

TEST(MethodChoice, ManyComponentsShareTheWaitForAnExactAnswer) {
  Measurements one = generate::expander(3000, 1);
  one.kappa.clear();
  EXPECT_EQ(watch(one).bound.method, Method::exact);
  Measurements many = one;
  while (many.source.size() < 400'000) many = disjoint_union(std::move(many), one);
  const Watched watched = watch(many);
  EXPECT_EQ(watched.bound.method, Method::estimate);
  EXPECT_FALSE(watched.stages.contains("ordering"));
}

TEST(MethodChoice, ALongCycleIsFactorisedAtOnce) {
  const Watched watched = watch(generate::cycle(400'000));
  EXPECT_FALSE(watched.stages.contains("solver check"));
  EXPECT_THAT(watched.bound.trace.value, near((16e10 - 1) / 12 / 1e5));
}

TEST(MethodChoice, AnEstimateGivesWayOnceItsSamplesShowThatItIsSlower) {
  // Its size suggests that four samples give the mean, but the modes of its tails spread them.
  Measurements graph = generate::grid(400);
  for (Node step = 0; step < 4000; ++step) {
    graph.source.push_back(step % 100 == 0 ? 31 * step : graph.node_count - 1);
    graph.target.push_back(graph.node_count++);
  }
  const Watched watched = watch(graph);
  EXPECT_TRUE(watched.stages.contains("solver check"));
  EXPECT_EQ(watched.bound.method, Method::exact);
  expect_estimates(watch(graph, {.method = Method::estimate}).bound.mse, watched.bound.mse.value, 0.01);
}

}  // namespace
}  // namespace syncbound::test
