#pragma once

#include <deque>

#include "graph/laplacian.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// Of a Jacobi step. 0.7 adds up to 11% to the kernels' work, and with 1 power-law takes 30 times as much.
inline constexpr double kDamping = 0.85;
/// A piecewise constant interpolant has too much energy, so its correction is too small. 1 adds up to 17%,
/// and 1.6 up to 13%.
inline constexpr double kOverCorrection = 1.3;

/// What a preconditioner does at one level, with S = diag(scale), P the interpolation and C the next level.
enum class LevelKind {
  diagonal,  ///< z = S r. The last level.
  dense,     ///< z = inverse r. The last level.
  additive,  ///< z = S r + P C P' r. It needs no product with the level's Laplacian.
  smoothed,  ///< A Jacobi step with S, the correction P C P', and another step.
};

struct Level {
  LevelKind kind = LevelKind::diagonal;
  const Laplacian* laplacian = nullptr;
  Array<double> scale;
  SparseMatrix interpolation;
  SparseMatrix restriction;
  Array<double> inverse;
  /// Whether the level above asks for two steps of conjugate gradients here (a K-cycle) and not one cycle.
  bool accelerated = false;
  /// Whether the next level leaves out the nodes with a positive `scale`, exactly, and merges none.
  bool is_elimination = false;
};

/// Decides from the finest level down which ones are `accelerated`.
class KCycleSchedule {
 public:
  explicit KCycleSchedule(double finest_work) : finest_work_(finest_work), work_at_last_split_(finest_work) {}
  /// For a level below one that is smoothed.
  bool splits_at(double work);

 private:
  double finest_work_;
  double work_at_last_split_;
};

/// The core of a graph is what the first levels leave of it, as long as they eliminate nodes exactly.
inline const Level& core_of(std::span<const Level> levels) {
  return *std::ranges::find(levels, false, &Level::is_elimination);
}

/// Whether no nodes are merged, or else all into one.
inline bool has_no_aggregates(std::span<const Level> levels) {
  return levels.back().kind == LevelKind::diagonal;
}

/// A cheap stand-in for the diagonal of M: good for ranking nodes, and no more.
struct RoughDiagonal {
  Array<double> values;
  /// The values of one cluster are wrong by about one factor.
  Array<std::int64_t> clusters;
  std::int64_t cluster_count = 0;
};

/// A multilevel preconditioner, set up on the host as flat arrays. The finest Laplacian must outlive it.
class Hierarchy {
 public:
  /// Few anchors leave a low mode in which all nodes move as one. A second level of one node then takes that.
  static Hierarchy jacobi(const Laplacian& laplacian);
  static Hierarchy multigrid(const Laplacian& laplacian, const Execution& execution);

  // A copy would point into the original.
  Hierarchy(Hierarchy&&) noexcept = default;
  Hierarchy& operator=(Hierarchy&&) noexcept = default;

  [[nodiscard]] const std::vector<Level>& levels() const { return levels_; }

  /// For each node of a level, the sum of the shares that the finest nodes take of it.
  [[nodiscard]] Array<double> masses(std::size_t level) const;

  /// A set of nodes that is tied to the rest by a total weight c has variances of about 1 / c or more. This
  /// adds those up over the aggregates that hold a node. Its cluster is the one that adds most.
  [[nodiscard]] RoughDiagonal rough_diagonal() const;

 private:
  Hierarchy() = default;
  [[nodiscard]] Array<double> last_diagonal() const;

  std::vector<Level> levels_;
  std::deque<Laplacian> coarse_;
};

}  // namespace syncbound
