#pragma once

#include <vector>

#include "syncbound/bound.hpp"

namespace syncbound {

struct EmbedOptions {
  /// Coordinates for each node: from 1 to 256, and at most the number of free rotations.
  int rank = 2;
  /// Limit on each eigenvalue's relative residual. Its error is at most that, and usually near the square.
  double tolerance = 1e-3;
  /// For the trace. Its seed and its limit on iterations serve the eigensolver too.
  BoundOptions bound = {};
};

/// The commute-time embedding: coordinate k of node i is v_k(i) / sqrt(lambda_k), over the lowest modes of
/// the Laplacian with the anchors' rows and columns zeroed. At full rank, d^2 times the squared distance
/// between two nodes is the bound on their relative rotation. Anchors are at the origin.
struct Embedding {
  /// Its `converged`, `device` and `warnings` cover the eigensolver too.
  Bound bound;
  /// The smallest that are not zero, ascending.
  std::vector<double> eigenvalues;
  /// The sum of their inverses over the trace.
  double captured_share = 0;
  /// The second eigenvalue of the graph's own Laplacian, whatever its anchors. 0 for several components.
  double fiedler_value = 0;

  std::vector<Node> nodes;
  /// A row of `rank` numbers for each of `nodes`. NaN where there are anchors and the node reaches none.
  std::vector<double> coordinates;
  /// The largest component's, of length 1, with an entry for each of `nodes`.
  std::vector<double> fiedler_vector;
};

SYNCBOUND_API Embedding embed(Problem& problem, const EmbedOptions& options = {});

}  // namespace syncbound
