#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "support/hostile.hpp"

namespace syncbound::test {

struct KindOfSet {
  int count = 0;
  double coverage = 0;
  double least_chance = 1;
  double worst_miss = 0;
};

inline std::string faults_of(const Comparison& result, double unlikely) {
  std::string text;
  for (const Tally& tally : result.tallies) {
    if (tally.chance() < unlikely || tally.worst_miss > 10)
      text += fmt::format("; {}: {:.0f}% held, miss {:.3g}", tally.name, 100 * tally.coverage(),
                          tally.worst_miss);
  }
  if (result.wrong_verdicts > 0) text += "; wrong verdict";
  if (result.leverage_excess > 1e-6) text += fmt::format("; leverage 1 + {:.2g}", result.leverage_excess);
  if (result.leverage_sum_miss > 3)
    text += fmt::format("; leverages' sum off by {:.2g}", result.leverage_sum_miss);
  if (result.worst_nodes_ratio < 0.5)
    text += fmt::format("; worst nodes at {:.2f}", result.worst_nodes_ratio);
  return text;
}

/// Lists each graph with a fault, then prints a table. Returns the exit code. The arguments are
/// [GRAPHS [RUNS_EACH [BODY_NODES [FIRST_SEED [TOL [NODE_TOL]]]]]].
inline int tabulate_composites(int argc, char** argv, const OtherEstimate& estimator = {},
                               bool lists = true) {
  const auto argument = [&](int index, double fallback) {
    return index < argc ? std::stod(argv[index]) : fallback;
  };
  const auto graphs = static_cast<int>(argument(1, 3000));
  std::map<std::string, KindOfSet> rows;
  std::vector<double> ratios;
  int runs = 0;
  int short_runs = 0;
  int faulty = 0;
#pragma omp parallel for schedule(dynamic) if (!estimator)
  for (int index = 0; index < graphs; ++index) {
    const auto seed = static_cast<std::uint64_t>(argument(4, 1)) + index;
    const Composite composite = hostile_composite(seed, static_cast<Node>(argument(3, 1500)));
    const Comparison result = compare_with_exact(composite, static_cast<int>(argument(2, 6)),
                                                 argument(5, 0.01), argument(6, 0.1), estimator);
    // A graph has about ten tallies, so true intervals would raise a false alarm in one run of ten.
    const std::string faults = faults_of(result, 0.01 / graphs);
#pragma omp critical
    {
      if (lists && (!faults.empty() || result.short_runs > 0))
        fmt::print(stderr, "{} {}{}; {} short\n", seed, composite.name, faults, result.short_runs);
      faulty += faults.empty() ? 0 : 1;
      runs += result.runs;
      short_runs += result.short_runs;
      ratios.push_back(result.worst_nodes_ratio);
      for (const Tally& tally : result.tallies) {
        std::string kind = tally.name.substr(0, 5);
        if (tally.name.size() > 5) kind += tally.name.ends_with(" 0") ? " of the body" : " of an attachment";
        KindOfSet& row = rows[kind];
        row = {row.count + 1, row.coverage + tally.coverage(), std::min(row.least_chance, tally.chance()),
               std::max(row.worst_miss, tally.worst_miss)};
      }
    }
  }
  fmt::print("| intervals | sets | held | least chance of a set | largest miss |\n|---|---|---|---|---|\n");
  for (const auto& [kind, row] : rows) {
    fmt::print("| {} | {} | {:.1f}% | {:.1g} | {:.1f} |\n", kind, row.count, 100 * row.coverage / row.count,
               row.least_chance, row.worst_miss);
  }
  std::ranges::sort(ratios);
  fmt::print("\n{} of {} runs fell short, and {} graphs had a fault.\n", short_runs, runs, faulty);
  fmt::print("Worst nodes over the true ones: median {:.3f}, 1% point {:.3f}, least {:.3f}.\n",
             ratios[ratios.size() / 2], ratios[ratios.size() / 100], ratios.front());
  return faulty == 0 ? 0 : 1;
}

}  // namespace syncbound::test
