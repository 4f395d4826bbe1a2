#pragma once

#include "syncbound/bound.hpp"

namespace syncbound::test {

/// A connected graph of random poses, which are its vertices. Its information matrices are full, and some of
/// its pairs are reversed or repeated. The measurements have `noise` times the noise that they declare.
Measurements random_pose_graph(int dim, Node nodes, int closures, std::uint64_t seed, double noise = 0);

/// The matrix with this diagonal.
Information diagonal_information(std::array<double, 6> diagonal);

/// The bounds of a connected graph at its vertices, from numerical derivatives of what it measures and dense
/// algebra. It shares no formula with the library. Only global motions may be free.
class DensePoses {
 public:
  DensePoses(const Measurements& graph, const ModelOptions& options);

  [[nodiscard]] int free_motions() const { return free_motions_; }
  [[nodiscard]] double mse(Node node) const { return mse_[node]; }
  [[nodiscard]] double position_mse(Node node) const { return position_mse_[node]; }
  /// The upper triangle for the target as seen from the source. A source of -1 is the world, and then the
  /// first node's `held` axes are taken as known.
  [[nodiscard]] std::vector<double> covariance(NodePair pair, CovarianceFrame frame,
                                               const std::vector<int>& held = {}) const;

 private:
  std::vector<NodePose> poses_;
  std::vector<int> axes_;
  /// By columns, with a unit diagonal for the anchors.
  std::vector<double> information_;
  std::vector<double> pseudoinverse_;
  std::vector<Node> anchors_;
  std::vector<double> mse_;
  std::vector<double> position_mse_;
  int free_motions_ = 0;
};

}  // namespace syncbound::test
