#pragma once

#include <deque>
#include <optional>

#include "graph/network.hpp"
#include "linalg/direct/cholesky.hpp"
#include "linalg/multigrid/coarsen.hpp"

namespace syncbound {

struct BlockLevel {
  explicit BlockLevel(const BlockLaplacian& own);

  const BlockLaplacian* matrix;
  /// The inverse of each diagonal block, packed.
  Array<double> inverse_diagonal;
  /// Between the unknowns of this level and of the next, as in Level.
  SparseMatrix interpolation;
  SparseMatrix restriction;
  bool is_smoothed = true;
  bool accelerated = false;
  /// That of the last level, unless it has no links.
  std::optional<Cholesky> factor;
};

/// The preconditioners of a positive definite BlockLaplacian, from the cheapest to the strongest. An
/// aggregate moves rigidly, so a coarse matrix is the sum of the links between aggregates, and a
/// BlockLaplacian again.
class BlockHierarchy {
 public:
  /// The matrix and the execution must outlive it.
  BlockHierarchy(const BlockLaplacian& matrix, const Execution& execution);

  [[nodiscard]] const std::deque<BlockLevel>& levels() const { return levels_; }

  /// Block Jacobi, and beside it one aggregate for each component.
  void use_jacobi();
  void use_multigrid();
  /// A chain or a sheet bends far more easily than its large aggregates can show, but is cheap to factorise.
  /// So this ends the multigrid at the finest coarse level whose factor takes about so long. Returns whether
  /// there is one.
  bool end_early(double seconds);
  /// That of BlockLaplacian, for the coarse levels.
  void forget_links() {
    for (Coarse& level : coarse_) level.matrix->forget_links();
  }

 private:
  struct Coarse {
    Part part;
    /// The aggregate of each column of the level above.
    Array<Node> groups;
    std::optional<BlockLaplacian> matrix = {};
  };

  void keep_levels(std::size_t count);
  /// `groups` has the aggregate of each column of the last level, or -1.
  void add_level(Array<Node> groups, Laplacian pattern, double correction);
  /// If that succeeds, the level is the last, and is whole on every rank.
  bool try_factor(std::size_t level, double seconds);

  const Execution& execution_;
  std::deque<Coarse> coarse_;
  std::deque<BlockLevel> levels_;
};

}  // namespace syncbound
