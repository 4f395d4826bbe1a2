#pragma once

#include "model/outliers/cluster_graph.hpp"

// Recursive contraction, after Karger's estimator of network unreliability (2016).
//
// A step reveals part of the rates and merges along the inliers that it finds. A cluster that is new after a
// step stays as it is with probability exp(-rate of its cut), and adds that times its size to the estimate.
// Every final cluster is new after exactly one step, so the sum has no bias, and a cut need not fail in a
// draw to be counted. Steps reveal the best-connected links first, so narrow cuts last until the graph is
// tiny, and the recursion branches as it shrinks.
namespace syncbound::outliers {

/// How many nodes a final cluster counts as stranded, without knowing whether it is the largest. For two that
/// share all nodes, the counts add up to the smaller one. The draws correct the other outcomes.
double stranded_in(double size, double node_count);

/// One connected problem.
class Contraction {
 public:
  /// `node_count` is infinite where there are anchors. Cuts with a rate above `useful_rate` get no care.
  Contraction(ClusterGraph graph, double node_count, double useful_rate);

  struct Draw {
    /// An unbiased sample of the stranded nodes, less stranded_in() for each first cluster that stays as it
    /// is.
    double stranded = 0;
    /// Links visited.
    double work = 0;
  };
  [[nodiscard]] Draw draw(std::uint64_t seed) const;

 private:
  struct Stage {
    ClusterGraph graph;
    /// How much of each link's rate the next step reveals.
    std::vector<double> revealed = {};
    /// Of the clusters that have no link left: the largest size, and the sum of stranded_in().
    double largest = 0;
    double counted = 0;
  };
  class Descent;

  void plan_step(Stage& stage) const;

  double node_count_;
  double useful_rate_;
  Stage first_;
};

}  // namespace syncbound::outliers
