// How close `fit` comes on drawn measurements, and how often its intervals hold. The arguments are the number
// of seeds, and a word that the names of the cases must have.
#include <fmt/core.h>

#include <cmath>

#include "base/parallel.hpp"
#include "model/generate/families.hpp"
#include "support/drawn.hpp"
#include "syncbound/noise.hpp"

namespace {

using namespace syncbound;

struct Case {
  std::string_view name;
  Measurements shape;
  double sigma_deg;
  double inlier;
  std::int64_t safe_rows = 0;
};

Measurements without_noise(Measurements graph) {
  graph.kappa.clear();
  return graph;
}

std::vector<Case> cases() {
  const Measurements trajectory = test::chain_with_loops(3000, 1000, 100, 1);
  return {{"dense, 150 nodes", generate::complete(150), 5, 0.4},
          {"dense, 150 nodes", generate::complete(150), 15, 0.4},
          {"dense, 150 nodes", generate::complete(150), 3, 0.15},
          {"mesh, 10 neighbours", test::mesh(3000, 10, 1), 3, 0.85},
          {"mesh, 10 neighbours", test::mesh(3000, 10, 1), 10, 0.85},
          {"mesh, 20 neighbours", test::mesh(1500, 20, 1), 5, 0.85},
          {"mesh, 30 neighbours", test::mesh(1000, 30, 1), 5, 0.4},
          {"expander", without_noise(generate::expander(2000, 1)), 3, 0.8},
          {"grid", generate::grid(50), 2, 0.9},
          {"chain, 1000 loops", trajectory, 1, 1},
          {"chain, 30 loops", test::chain_with_loops(2000, 30, 500, 1), 0.5, 1},
          {"chain, 2 loops", test::chain_with_loops(300, 2, 200, 1), 0.5, 1},
          {"chain, false closures", trajectory, 0.5, 0.8, 2999}};
}

struct Run {
  Fit found;
  double error;
  double inlier;
};

void measure(const Case& one, int dim, int seeds) {
  const double kappa = kappa_from_sigma_deg(one.sigma_deg);
  std::vector<Run> runs(seeds);
  parallel_tasks(seeds, [&](std::int64_t seed) {
    const test::Drawn drawn =
        test::draw_measurements(one.shape, dim, kappa, one.inlier, seed + 1, one.safe_rows);
    Fit found = fit(drawn.graph, {}, {.finds_odometry = false});
    const double error = test::mean_squared_error(drawn, found.rotations);
    const double safe_share =
        static_cast<double>(one.safe_rows) / static_cast<double>(one.shape.source.size());
    runs[seed] = {std::move(found), error, std::lerp(one.inlier, 1.0, safe_share)};
  });
  const auto mean = [&](const auto& term) {
    return parallel_sum(seeds, [&](std::int64_t k) { return term(runs[k]); }) / seeds;
  };
  const auto most = [&](const auto& term) {
    return parallel_max(seeds, 0.0, [&](std::int64_t k) { return std::abs(term(runs[k])); });
  };
  const auto kappa_error = [&](const Run& run) { return 100 * (run.found.kappa.value / kappa - 1); };
  const auto inlier_error = [&](const Run& run) { return run.found.inlier.value - run.inlier; };
  const auto holds = [](Estimate estimate, double truth) {
    return std::abs(estimate.value - truth) <= estimate.half_width ? 100 : 0;
  };
  fmt::print(
      "| {} | {}° | {:.0f}% | {} | {:+.1f}%, {:.1f}% | {:+.4f}, {:.3f} | {:.0f}%, {:.0f}% | {:.2f} | {:.0f}% "
      "|\n",
      one.name, one.sigma_deg, 100 * (1 - one.inlier), dim, mean(kappa_error), most(kappa_error),
      mean(inlier_error), most(inlier_error),
      mean([&](const Run& run) { return holds(run.found.kappa, kappa); }),
      mean([&](const Run& run) { return holds(run.found.inlier, run.inlier); }),
      mean([](const Run& run) { return run.error; }) /
          mean([](const Run& run) { return run.found.bound.mse.value; }),
      mean([](const Run& run) { return run.found.bound.warnings.empty() ? 0 : 100; }));
  std::fflush(stdout);
}

}  // namespace

int main(int count, char** arguments) try {
  const int seeds = count > 1 ? std::stoi(arguments[1]) : 200;
  fmt::print(
      "| graph | σ | outliers | dim | κ: mean and worst error | inlier: the same | intervals that hold | "
      "error over bound | warned |\n"
      "|---|---|---|---|---|---|---|---|---|\n");
  for (const Case& one : cases()) {
    if (count > 2 && one.name.find(arguments[2]) == std::string_view::npos) continue;
    for (const int dim : {2, 3}) measure(one, dim, seeds);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
