#pragma once

#include "analysis/fit/poses/evidence.hpp"
#include "analysis/matrix/least_squares.hpp"

namespace syncbound::fitting {

/// Factors on the declared noise of the translations and of the rotations.
using Scales = std::array<double, 2>;
Matrix6 with_scales(const Matrix6& information, const Scales& scales);

/// Some rows of a graph, without its priors and anchors, and with a solver for their pattern.
struct Subgraph {
  Subgraph(const MatrixGraph& all, std::span<const char> is_taken, const Scales& scales,
           DeviceChoice& devices, const Execution& execution);
  Subgraph(const Subgraph&) = delete;
  Subgraph& operator=(const Subgraph&) = delete;

  /// Its origins are rows of the whole graph.
  MatrixGraph graph;
  Part pattern;
  PinnedSolver solver;
};

/// What the accepted measurements say of any other, and of each of their own if it were left out.
///
/// One solve gives the errors that drawn noise leaves in the poses, and so the covariance of every pair at
/// once. The residuals are one more column of noise, whose solution is a step of the Gauss-Newton method.
class Probe {
 public:
  /// The arguments must outlive it, and stay as they are.
  Probe(const MatrixGraph& all, Subgraph& accepted, const Scales& scales, std::span<const Pose> poses,
        std::uint64_t seed);

  [[nodiscard]] bool is_solved() const { return is_solved_; }
  /// The drop in chi-squared that the step promises, and the most that it turns a node.
  [[nodiscard]] double gain() const { return gain_; }
  [[nodiscard]] double turn() const { return turn_; }
  [[nodiscard]] std::vector<Pose> stepped_poses() const;

  /// Whether accepted measurements with regular information join the ends of a row.
  [[nodiscard]] bool joins(std::int64_t row) const {
    return bodies_[all_.rows.source[row]] == bodies_[all_.rows.target[row]];
  }
  [[nodiscard]] Node body_of(Node node) const { return bodies_[node]; }

  /// For a row that is not accepted.
  [[nodiscard]] Check check(std::int64_t row) const;
  /// For the cycle through two such rows, which may lie between the same two bodies.
  [[nodiscard]] Check check_pair(std::int64_t one, std::int64_t other) const;

  struct LeftOut {
    Check check;
    /// For the translation and for the rotation: the squares of the whitened residual, and what they should
    /// come to.
    Eigen::Array2d squares;
    Eigen::Array2d redundancy;
  };
  /// For a row that is accepted.
  [[nodiscard]] LeftOut leave_out(std::int64_t row) const;

 private:
  static constexpr int kColumns = 32;
  using Draws = Eigen::Matrix<double, 6, kColumns, Eigen::RowMajor>;

  [[nodiscard]] Matrix6 information_of(std::int64_t row) const;
  /// A row's whitened noise.
  [[nodiscard]] Draws noise_of(std::int64_t row, const Matrix6& root) const;
  [[nodiscard]] Draws errors_of(Node node) const;
  /// Those of the target as seen from the source, in the target's axes.
  [[nodiscard]] Draws errors_of(NodePair pair) const;

  const MatrixGraph& all_;
  const Axes& axes_;
  Scales scales_;
  std::span<const Pose> poses_;
  std::uint64_t seed_;
  Array<Node> bodies_;
  Array<double> errors_;
  bool is_solved_ = false;
  double gain_ = 0;
  double turn_ = 0;
};

}  // namespace syncbound::fitting
