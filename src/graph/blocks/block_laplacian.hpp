#pragma once

#include <functional>

#include "base/poses/pose.hpp"
#include "graph/laplacian.hpp"

namespace syncbound {

/// The Fisher information H of nodes with several unknowns each: the sum of (x_j - C x_i)' W (x_j - C x_i)
/// over the links, and of x_i' W x_i over the priors. C carries an error from i's position to j's.
///
/// Like a Laplacian, it stores no diagonal. That follows from the rest, since links do not see a rigid
/// motion.
class BlockLaplacian {
 public:
  /// `pattern` is symmetric, and must outlive it. The positions of a component should lie around the origin.
  BlockLaplacian(const SparseMatrix& pattern, Axes axes, std::vector<Vector3> positions);

  /// The pattern must have the pairs. It calls information_of(index) once for each, on all threads.
  void add_links(std::span<const Node> sources, std::span<const Node> targets,
                 const std::function<Matrix6(std::int64_t)>& information_of);
  void add_prior(Node node, const Matrix6& information);

  [[nodiscard]] const SparseMatrix& pattern() const { return *pattern_; }
  [[nodiscard]] const Axes& axes() const { return axes_; }
  [[nodiscard]] const Vector3& position(Node node) const { return positions_[node]; }

  /// W of an entry of a row, for the link from its lower node to its higher one.
  [[nodiscard]] Matrix6 information(std::int64_t entry) const {
    return axes_.unpack(&links_[pairs_[entry] * axes_.triangle()]);
  }
  /// The block of -H in the columns of `row`, and in the rows of the entry's other node.
  [[nodiscard]] Matrix6 coupling(Node row, std::int64_t entry) const;
  /// The same for the ground, as if that were a node at the origin.
  [[nodiscard]] Matrix6 coupling_to_ground(Node row) const;
  [[nodiscard]] bool has_priors() const { return !priors_.empty(); }

  /// x'Hx from differences, for unknowns that are `stride` apart.
  [[nodiscard]] double energy(const double* x, std::int64_t stride) const;

 private:
  const SparseMatrix* pattern_;
  Axes axes_;
  std::vector<Vector3> positions_;
  /// The number of each entry's pair.
  Array<std::int64_t> pairs_;
  Array<double> links_;
  /// One for each node, or none.
  Array<double> priors_;
};

}  // namespace syncbound
