#pragma once

#include <ranges>
#include <span>

#include "base/array.hpp"
#include "base/rotation.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound::estimators {

/// One independent measurement of R_source R_target'.
struct Link {
  Node source;
  Node target;
  double kappa;
  double inlier;
  double weight;
  /// The logarithm of the inliers' density over the outliers', with their probabilities, at the identity.
  double log_odds = 0;
};

/// A connected graph with its noise.
struct Scene {
  int dim = 3;
  Node node_count = 0;
  /// Whether the last node stands for all anchors, since what is measured against one known rotation is
  /// measured against any.
  bool is_anchored = false;
  double outlier_kappa = 0;
  std::vector<Link> links;
  /// Whether it is a chain of certain links with loop closures. False ones then join any two places, and
  /// would fill in a factor or a coarse matrix, so those that are rejected are kept out of the Laplacians.
  bool is_trajectory = false;

  /// The dimension of the group.
  [[nodiscard]] int axes() const { return dim == 2 ? 1 : 3; }
  [[nodiscard]] bool has_outliers() const {
    return std::ranges::any_of(links, [](const Link& link) { return link.inlier < 1; });
  }
};

/// The links at each node.
class Incidence {
 public:
  struct End {
    std::int64_t link;
    Node other;
    bool is_source;

    /// Where the link's measurement puts the other node, from the rotation of this one.
    [[nodiscard]] Rotation carry(std::span<const Rotation> measured, const Rotation& own) const {
      return (is_source ? measured[link].conjugate() : measured[link]) * own;
    }
    /// The reverse.
    [[nodiscard]] Rotation fetch(std::span<const Rotation> measured, const Rotation& others) const {
      return (is_source ? measured[link] : measured[link].conjugate()) * others;
    }
  };

  explicit Incidence(const Scene& scene);

  [[nodiscard]] std::span<const End> at(std::int64_t node) const {
    return std::span(ends_).subspan(starts_[node], starts_[node + 1] - starts_[node]);
  }
  /// How many nodes make a task of useful size.
  [[nodiscard]] std::int64_t grain() const {
    return 1 + 32768 * std::ssize(starts_) / (std::ssize(ends_) + 1);
  }

 private:
  Array<std::int64_t> starts_;
  Array<End> ends_;
};

/// R_source' H R_target, which is the identity where the rotations agree with the measurement H.
inline Rotation misfit(const Link& link, const Rotation& measured, std::span<const Rotation> rotations) {
  return rotations[link.source].conjugate() * measured * rotations[link.target];
}

/// Sets the weights of a trajectory's links that are not accepted to 0, as far as it stays connected.
void leave_out_rejected(const Scene& scene, std::span<const char> is_accepted, std::span<double> weights);

/// Numbers the blocks that are left of the accepted links once their bridges are cut. Within a block, every
/// such link lies on a cycle of them.
Array<Node> confirmed_blocks(const Scene& scene, const Incidence& incidence,
                             std::span<const char> is_accepted);

}  // namespace syncbound::estimators
