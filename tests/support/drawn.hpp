#pragma once

#include "syncbound/fit.hpp"

// Measurements that are drawn around known rotations.
namespace syncbound::test {

struct Drawn {
  Measurements graph;
  std::vector<Quaternion> truth;
  /// For each row.
  std::vector<bool> is_outlier;
};

/// Only the pairs of `shape` are used, and its kappas as factors on `kappa`. The first `safe_rows` are
/// inliers.
Drawn draw_measurements(Measurements shape, int dim, double kappa, double inlier, std::uint64_t seed,
                        std::int64_t safe_rows = 0);

/// The squared geodesic error for each free rotation of a connected graph, after the best alignment.
double mean_squared_error(const Drawn& drawn, const std::vector<Quaternion>& estimate);

/// Each node is linked to its nearest in a square.
Measurements mesh(Node nodes, int neighbours, std::uint64_t seed);
/// A path, and then links that each close a loop of up to `longest` nodes.
Measurements chain_with_loops(Node nodes, int loops, Node longest, std::uint64_t seed);

}  // namespace syncbound::test
