#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "syncbound/execution.hpp"
#include "syncbound/export.hpp"
#include "syncbound/measurements.hpp"

/// Cramér-Rao bounds for synchronization in SO(n). With d = n(n-1)/2 and M the pseudoinverse of the weighted
/// Laplacian with the anchors' rows and columns zeroed, no unbiased estimator has a mean squared geodesic
/// error below d^2 M_ii at node i, or below d^2 (M_ii + M_jj - 2 M_ij) for the relative rotation of i and j.
///
///     syncbound::Measurements triangle{.node_count = 3, .source = {0, 1, 2}, .target = {1, 2, 0}};
///     syncbound::Problem problem(std::move(triangle), {.kappa = 100});
///     double degrees = problem.bound().rms_angle_deg;
namespace syncbound {

/// The poses at which a bound is taken: those of Measurements::poses, or the least-squares optimum. The first
/// choice takes the given poses if they agree with the measurements.
enum class BoundAt { automatic, vertices, optimum };

/// How measurements become a weighted graph.
struct ModelOptions {
  /// One noise level for every measurement, in place of its own. Set at most one of the two.
  std::optional<double> kappa;
  std::optional<double> weight;
  /// One inlier probability for every measurement. It needs a concentration, from `kappa` or the
  /// measurements.
  std::optional<double> inlier;
  double outlier_kappa = 0;
  /// Drops every component but the one with most nodes.
  bool largest_component = false;
  /// Each free node has an error of its own, of so many degrees about each axis, which all its measurements
  /// share. It adds 2 d S^2 to the bound of each such node, with S in radians.
  std::optional<double> node_sigma_deg = {};
  /// A link of length s has the noise sqrt(sigma^2 + (sigma_slope s)^2) degrees, where sigma is that of
  /// `kappa`. It needs Measurements::length.
  std::optional<double> sigma_slope = {};
  /// Allows Problem::changed. Where there are outliers, that takes 12 bytes for each measurement.
  bool changeable = true;

  /// Without it, the model is anisotropic if there is a prior of gravity or a compass, and else isotropic.
  /// The other models do not serve embed(), plan_inliers() or Problem::changed, and common lines no fit() or
  /// simulate().
  std::optional<ModelKind> kind = {};
  BoundAt at = BoundAt::automatic;
  /// For poses: the noise of every translation along each axis, in place of its own.
  std::optional<double> sigma_position = {};
  /// Every node measures its rotation about the world's x and y, or about z, to so many degrees.
  std::optional<double> gravity_deg = {};
  std::optional<double> compass_deg = {};
};

enum class Method { automatic, exact, estimate };

/// The axes of a covariance: the world's, or those of the node, which for a pair is its target.
enum class CovarianceFrame { world, body };

struct BoundOptions {
  Method method = Method::automatic;
  /// Half-width of the 95% interval of `mse`, relative.
  double tolerance = 0.01;
  /// Whether to bound every node, and every measured pair.
  bool nodes = false;
  bool edges = false;
  /// Root mean square of the relative 95% half-widths of the nodes, and of the edges.
  double node_tolerance = 0.1;
  /// How many entries Bound::worst_nodes may have, up to 16.
  int worst_nodes = 0;
  std::uint64_t seed = 1;
  /// Where the estimator gives up and reports `converged == false`.
  int max_iterations = 1000;
  std::int64_t max_samples = 20000;
  /// Asks for the covariance of every node, and so for `nodes`. The isotropic model has none.
  bool covariances = false;
  CovarianceFrame frame = CovarianceFrame::world;
};

/// A value and the half-width of its 95% interval, which is 0 for an exact result.
struct Estimate {
  double value = 0;
  double half_width = 0;
};

/// A bound on one rotation. `mse` is infinite where the measurements say nothing about it.
struct RotationBound {
  double mse = 0;
  double half_width = 0;
  /// With the curvature term. NaN for dim >= 4 and where the term outweighs the bound.
  double mse_curved = 0;
};

struct NodeBound : RotationBound {
  Node node = 0;
  bool anchor = false;
};

struct PairBound : RotationBound {
  NodePair pair;
  /// The resistance times the sum of the weighted degrees in the pair's component.
  double commute_time = 0;
};

struct EdgeBound : PairBound {
  double weight = 0;
  /// Weight times resistance: 1 for a bridge, near 0 for a redundant measurement.
  double leverage = 0;
};

/// What the other models add to a list of bounds, in its order.
struct MatrixBounds {
  /// For poses: the bound on the squared distance from the true position.
  std::vector<Estimate> position_mse = {};
  /// For each, the upper triangle over the model's axes, by rows. The row and the column of an axis that is
  /// not determined are infinite.
  std::vector<double> covariances = {};
};

struct GraphCounts {
  std::int64_t nodes = 0;
  /// Distinct pairs with a positive weight.
  std::int64_t edges = 0;
  std::int64_t components = 0;
  std::int64_t anchors = 0;
  std::int64_t soft_anchors = 0;
  /// Nodes with no path to an anchor, where there are anchors. They are left out of the totals.
  std::int64_t unreachable_nodes = 0;
};

/// Whether the errors are small enough for the bound to hold: `snr` from 10 up, from 1 up, or below.
enum class Regime { valid, marginal, invalid };

/// What stands between a bound and its reader, besides its regime.
enum class Caveat {
  no_scale,       ///< No noise was given, so the angles mean nothing.
  weak_nodes,     ///< Some node's own bound is outside the valid regime.
  outlier_floor,  ///< `mse_floor` is above a tenth of `mse`.
  curvature,      ///< The curvature term takes more than half off `mse`.
  shared_noise,   ///< These are particles, and ModelOptions::node_sigma_deg is not given.
  undetermined,   ///< Some nodes can move in a way that no measurement sees.
};

/// What the particles' distribution of views costs, for common lines.
struct ViewCost {
  /// The bound if the same pairs had views that cover the sphere evenly.
  Estimate even_mse;
  /// The unit vector, in the map's axes, about which the rotations are known worst, and its share of `mse`.
  /// That share is a third for even views.
  std::array<double, 3> worst_axis = {};
  double worst_axis_share = 0;
};

struct Bound {
  GraphCounts graph;
  int dim = 3;
  std::int64_t free_rotations = 0;
  /// trace(M).
  Estimate trace;
  /// d^2 trace / free_rotations, and what a node's own error adds.
  Estimate mse;
  /// With the curvature term. Absent for dim >= 4 and where the term outweighs the bound.
  std::optional<Estimate> mse_curved;
  double rms_angle_deg = 0;
  /// random_guess_mse(dim) / mse.
  double snr = 0;
  Regime regime = Regime::valid;

  /// `exact`, or `estimate` if any component was estimated.
  Method method = Method::exact;
  /// What ran and why, in words.
  std::string method_detail;
  /// "cpu" or "cuda:K".
  std::string device;
  std::int64_t samples = 0;
  /// False if the accuracy asked for was not reached. The half-widths and warnings then say what was.
  bool converged = true;

  /// In the order of the nodes; empty unless asked for.
  std::vector<NodeBound> nodes;
  std::vector<EdgeBound> edges;
  /// Largest finite bound first. Unless every node was bounded, they are the worst among likely candidates.
  std::vector<NodeBound> worst_nodes;

  /// How the input was understood.
  std::string format;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;

  /// Trust the bound only if this is empty and the regime is valid. Each has a warning too.
  std::vector<Caveat> caveats;
  /// The expected share of the free nodes that no path of inliers joins to an anchor or, with no anchors, to
  /// the largest inlier cluster of their component. Absent if outliers are not uniform or only weights are
  /// known.
  std::optional<double> stranded_share;
  /// Such nodes can only be guessed: random_guess_mse(dim) times that share.
  std::optional<double> mse_floor;
  /// The figures hold under these. Show them wherever the figures are shown.
  std::vector<Assumption> assumptions = {};

  /// All that follows is empty for the isotropic model.
  ModelKind model = ModelKind::isotropic;
  /// Those of x, y, z, rx, ry and rz that the model has, and the mean variance along each.
  std::vector<std::string> axes = {};
  std::vector<double> axis_variance = {};
  /// For poses: the bound on the mean squared distance, after the free global motion that fits the positions
  /// best.
  std::optional<Estimate> position_mse = {};
  /// How many global motions no anchor or prior holds, in the component that has most.
  int free_motions = 0;
  /// Where the bound was taken, and the squared residuals over their noise there, if it depends on poses.
  std::optional<BoundAt> at = {};
  std::optional<double> chi_squared = {};
  /// Their bounds are infinite, for the rotation, the position or both, and the totals leave those out.
  std::vector<Node> undetermined = {};
  /// A node's covariance is not aligned: the first node of its component holds the free motions.
  MatrixBounds of_nodes = {};
  MatrixBounds of_edges = {};
  std::optional<ViewCost> views = {};
};

struct PairBounds {
  std::vector<PairBound> pairs;
  /// False if a solve stalled. The half-widths then say how far it got.
  bool converged = true;
  /// As in Bound. They are for the target as seen from the source.
  std::vector<std::string> axes = {};
  MatrixBounds of_pairs = {};
};

/// What Problem::changed applies, in this order. To reweight a pair, remove it and add it.
struct Changes {
  /// Every measurement between these nodes is taken out.
  std::vector<NodePair> remove = {};
  /// Further measurements among the problem's nodes, with any anchors. If they have names, as from a reader,
  /// their nodes are found by those. Their noise is treated as that of the candidates in plan_added_edges.
  Measurements add = {};
  std::vector<Node> anchors = {};
};

namespace detail {
struct ProblemAccess;
}

/// A weighted graph, ready to be asked for bounds. It keeps its factorisation or preconditioner between
/// calls. Separate Problems work in parallel. Threads that use one Problem take turns, and so do those whose
/// Problems still share their set-up through changed().
class SYNCBOUND_API Problem {
 public:
  explicit Problem(Measurements measurements, const ModelOptions& model = {},
                   const Execution& execution = {});
  Problem(Problem&& other) noexcept;
  Problem& operator=(Problem&& other) noexcept;
  ~Problem();

  /// Throws where no rotation is free: a single node, no edges, or nothing but anchors.
  Bound bound(const BoundOptions& options = {});

  /// Bounds on relative rotations by exact solves, without sampling. `options.method` picks between a
  /// factorisation and iterative solves.
  PairBounds pairs(std::span<const NodePair> pairs, const BoundOptions& options = {});

  /// Another problem, with the same nodes and options. This one stays as it is. Up to 16 changed pairs and
  /// anchors reuse its work by a low-rank update, wherever that is as accurate as a fresh set-up.
  [[nodiscard]] Problem changed(Changes changes) const;

  [[nodiscard]] const NodeNames& names() const;

 private:
  friend struct detail::ProblemAccess;
  struct State;
  explicit Problem(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

/// sqrt(mse / 2) in degrees: the root mean square of the rotation angle of the error.
SYNCBOUND_API double rms_angle_deg(double mse);

}  // namespace syncbound
