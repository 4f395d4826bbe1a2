#pragma once

#include <functional>

#include "base/poses/pose.hpp"
#include "graph/laplacian.hpp"

namespace syncbound {

/// I - c c' for the common line c of two views. They must not be parallel.
inline Eigen::Matrix3d line_projector(const Vector3& view, const Vector3& other) {
  const Vector3 line = view.cross(other);
  return Eigen::Matrix3d::Identity() - line * (line / line.squaredNorm()).transpose();
}
/// Information on the rotation alone.
inline Matrix6 on_rotation(const Eigen::Matrix3d& block) {
  Matrix6 information = Matrix6::Zero();
  information.bottomRightCorner<3, 3>() = block;
  return information;
}

/// The Fisher information H of nodes with several unknowns each: the sum of (x_j - C x_i)' W (x_j - C x_i)
/// over the links, and of x_i' W x_i over the priors. C carries an error from i's position to j's.
///
/// Like a Laplacian, it stores no diagonal. That follows from the rest, since links do not see a rigid
/// motion.
class BlockLaplacian {
 public:
  /// `pattern` is symmetric, and must outlive it. The positions of a component should lie around the origin.
  /// There is a position or a view for each column.
  BlockLaplacian(const SparseMatrix& pattern, Axes axes, std::vector<Vector3> positions);
  /// Common lines, whose matrices are not stored. A link has its value in the pattern times its
  /// line_projector.
  BlockLaplacian(const SparseMatrix& pattern, std::vector<Vector3> views);

  /// The pattern must have the pairs. It calls information_of(index) once for each, on all threads.
  void add_links(std::span<const Node> sources, std::span<const Node> targets,
                 const std::function<Matrix6(std::int64_t)>& information_of);
  void add_prior(Node node, const Matrix6& information);
  /// For a whole pattern, to which each of these ranks has added some links.
  void add_up_links(const Team& ranks) { ranks.combine(links_, Combine::sum); }
  /// Frees the matrices of the links. Nothing that depends on them may be asked for afterwards.
  void forget_links() { discard(links_), discard(pairs_); }

  [[nodiscard]] const SparseMatrix& pattern() const { return *pattern_; }
  [[nodiscard]] const Axes& axes() const { return axes_; }
  [[nodiscard]] const Vector3& position(Node node) const { return positions_[node]; }

  /// W of an entry of a row, for the link from its lower node to its higher one.
  [[nodiscard]] Matrix6 information(Node row, std::int64_t entry) const;
  /// Empty but for common lines.
  [[nodiscard]] std::span<const Vector3> views() const { return views_; }
  [[nodiscard]] Matrix6 diagonal(Node row) const;
  /// The block of -H in the columns of `row`, and in the rows of the entry's other node.
  [[nodiscard]] Matrix6 coupling(Node row, std::int64_t entry) const;
  /// The same for the ground, as if that were a node at the origin.
  [[nodiscard]] Matrix6 coupling_to_ground(Node row) const;
  /// For each node, the place of its prior among all, or -1.
  [[nodiscard]] const Array<Node>& prior_numbers() const { return prior_numbers_; }
  [[nodiscard]] std::int64_t prior_count() const { return std::ssize(priors_) / axes_.triangle(); }
  [[nodiscard]] bool has_prior(std::int64_t node) const { return prior_numbers_[node] >= 0; }
  [[nodiscard]] Matrix6 prior(std::int64_t node) const {
    return has_prior(node) ? axes_.unpack(&priors_[std::int64_t{prior_numbers_[node]} * axes_.triangle()])
                           : Matrix6::Zero();
  }

  /// x'Hx from differences, for unknowns that are `stride` apart.
  [[nodiscard]] double energy(const double* x, std::int64_t stride) const;

 private:
  const SparseMatrix* pattern_;
  Axes axes_;
  std::vector<Vector3> positions_;
  /// The number of each entry's pair.
  Array<std::int64_t> pairs_;
  Array<double> links_;
  std::vector<Vector3> views_;
  Array<Node> prior_numbers_ = filled<Node>(pattern_->rows(), -1);
  std::vector<double> priors_;
};

}  // namespace syncbound
