#pragma once

#include <functional>
#include <string>
#include <vector>

#include "syncbound/bound.hpp"

// Graphs with very weak parts beside a strong body, and how the estimate fares on them against the exact
// method. Shared by the quick test and the full benchmark.
namespace syncbound::test {

struct Composite {
  /// Such as "mesh + clique/1e7 + tail/1e2, soft anchors".
  std::string name;
  Measurements graph;
  /// For each node: 0 in the body, and k in the k-th attachment.
  std::vector<int> piece;
};

/// A mesh, an expander, hubs or a chain of about `body_nodes`. Leaves, pairs, cliques, tails and second
/// bodies hang on it by weights that are 1 to 1e12 times smaller. It has hard, soft or no anchors.
Composite hostile_composite(std::uint64_t seed, Node body_nodes);

/// How one set of intervals fared over several runs.
struct Tally {
  std::string name;
  /// For each run, the share of the intervals that held the exact value.
  std::vector<double> held = {};
  /// The largest error, in half-widths.
  double worst_miss = 0;

  [[nodiscard]] double coverage() const;
  /// A bound on the chance of so low a coverage with true 95% intervals, however they move together.
  [[nodiscard]] double chance() const;
};

struct Comparison {
  /// The mean, then the nodes and the edges of each piece. The links between pieces count as one more.
  std::vector<Tally> tallies;
  int runs = 0;
  /// Runs that said that they fell short. They count in nothing else.
  int short_runs = 0;
  int wrong_verdicts = 0;
  /// The most by which a leverage less its half-width exceeded 1.
  double leverage_excess = 0;
  /// The largest error of the leverages' sum, over the sum of their half-widths.
  double leverage_sum_miss = 0;
  /// The least ratio of the k-th of the five worst nodes' true bounds, as found, to the true k-th.
  double worst_nodes_ratio = 1;
};

/// Another way to estimate than Problem's.
using OtherEstimate = std::function<Bound(const Measurements&, const BoundOptions&)>;

/// Each run has its own seed. Half of the runs ask for the edges too.
Comparison compare_with_exact(const Composite& composite, int runs, double tolerance, double node_tolerance,
                              const OtherEstimate& estimator = {});

}  // namespace syncbound::test
