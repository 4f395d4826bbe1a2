#pragma once

#include <functional>

#include "base/team.hpp"
#include "common/portable.hpp"
#include "inverse/covariances/alignment.hpp"

// A sample x has the free motions wherever the solver's springs left them. What is reported is T x, with
// (T x)_i = x_i - A_i F' x over a component: the fitted motions F' x are taken away.
//
// Given its neighbours, x_i is their mean m_i and an error e_i of covariance D_i^-1, which is independent of
// all other nodes (Siden et al., arXiv 1705.08656). So (T x)_i is the sum of Q_i e_i, with Q_i = I - A_i
// F_i', and of an independent remainder. Only that is left to sample, and both covariances are positive
// semidefinite.
namespace syncbound {

enum class Frame {
  aligned,  ///< The positions less the motion that fits them best, and the rotations less theirs.
  held,     ///< Less the motion of the component's reference.
};

/// Four columns of a multivector at one node, with a column for each axis.
using Quad = Eigen::Matrix<double, 4, 6>;
inline constexpr int kMostQuads = kernels::kMaxWidth / 4;

/// A multivector on the host, in either precision.
class HostMultiVector {
 public:
  HostMultiVector(float* values, int width) : single_(values), width_(width) {}
  HostMultiVector(double* values, int width) : wide_(values), width_(width) {}

  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] Quad load(const Axes& axes, std::int64_t row, int quad) const;
  void store(const Axes& axes, std::int64_t row, int quad, const Quad& values) const;

 private:
  float* single_ = nullptr;
  double* wide_ = nullptr;
  int width_;
};

/// The frames of a system whose rows are some of a gauge's nodes.
class Frames {
 public:
  /// The arguments must outlive it. `owners` have the other rows.
  Frames(const RigidGauge& gauge, std::span<const Node> nodes, const Team& owners);

  [[nodiscard]] const Team& owners() const { return owners_; }
  [[nodiscard]] const Axes& axes() const { return gauge_.axes(); }
  [[nodiscard]] std::span<const Node> nodes() const { return nodes_; }
  /// Of the position or the rotation. The position of a model without one is not.
  [[nodiscard]] bool is_determined(Node node, int part) const {
    return (part == 1 || axes().positions() > 0) && alignments_[part].is_determined(node);
  }
  /// Whether the row holds free motions, so that little or nothing of it is left in the held frame.
  [[nodiscard]] bool is_reference(std::int64_t row) const {
    const Node component = gauge_.component_of(nodes_[row]);
    return free_numbers_[component] >= 0 && gauge_.reference(component) == nodes_[row];
  }
  /// Whether nothing holds any component, so that all rigid motions are aligned away.
  [[nodiscard]] bool is_floating() const {
    return owners_.all(std::ranges::all_of(
        nodes_, [&](Node node) { return gauge_.free_count(gauge_.component_of(node)) == axes().size(); }));
  }
  /// Q_i.
  [[nodiscard]] Matrix6 own_share(Frame frame, std::int64_t row) const;

  /// Calls visit(row, the remainders) on all threads, in tasks of kMatrixGrain rows. It may write to that row
  /// of either multivector.
  using Visit = std::function<void(std::int64_t row, std::span<const Quad> remainders)>;
  void for_remainders(Frame frame, const HostMultiVector& x, const HostMultiVector& means,
                      const Visit& visit) const {
    scan(frame, false, x, means, visit);
  }
  /// Replaces loads g by T' g, which no free motion feels.
  void balance(Frame frame, const HostMultiVector& loads) const;

 private:
  /// One of the fits of a frame, at a node.
  struct Fit {
    Matrix6 basis;
    Matrix6 functional;
  };

  [[nodiscard]] int fit_count(Frame frame) const {
    return frame == Frame::aligned && axes().positions() > 0 ? 2 : 1;
  }
  [[nodiscard]] Fit fit_at(Frame frame, int index, Node node, bool is_transposed) const;
  /// F' x for each component that has free motions, each fit and each quad.
  [[nodiscard]] std::vector<Quad> fitted_motions(Frame frame, bool is_transposed,
                                                 const HostMultiVector& x) const;
  void scan(Frame frame, bool is_transposed, const HostMultiVector& x, const HostMultiVector& means,
            const Visit& visit) const;

  const RigidGauge& gauge_;
  std::span<const Node> nodes_;
  const Team& owners_;
  std::array<Alignment, 2> alignments_;
  /// For each component, its place among those with free motions, or -1. For each of those, its held motions.
  std::vector<Node> free_numbers_;
  std::vector<Matrix6> held_motions_;
};

}  // namespace syncbound
