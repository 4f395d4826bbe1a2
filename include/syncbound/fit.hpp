#pragma once

#include <optional>

#include "syncbound/read.hpp"
#include "syncbound/report.hpp"

/// Learns the noise from the measured rotations, whose cycles would close if there were none.
///
///     syncbound::Fit found = syncbound::fit(syncbound::read_measurements("EGs.txt", {.rotations = true}));
///     double degrees = found.sigma_deg.value;
namespace syncbound {

/// The inliers' density: one Langevin density, a mixture of a few, or a mixture where one fits badly.
enum class DensityKind { automatic, langevin, mixture };

struct FitOptions {
  /// For the bound under the fitted noise. Its limit on iterations serves the estimator too.
  BoundOptions bound = {};
  /// Asks for Fit::html. Its own `bound` is not used.
  std::optional<ReportOptions> report = {};
  DensityKind density = DensityKind::automatic;
  /// Protects the odometry where the graph is a trajectory, unless it protects rows of its own.
  bool finds_odometry = true;
  /// Ask for Fit::poses, and for both that and Fit::graph.
  bool poses = false;
  bool graph = false;
  /// Asks for Fit::truth, against these poses of some or all of the nodes.
  std::vector<NodePose> truth = {};
};

struct DensityPart {
  double share = 1;
  double kappa = 0;
};

/// What the fit says of a node.
struct NodeFit {
  /// Its measurements, and how many of them were accepted.
  std::int64_t degree = 0;
  std::int64_t inliers = 0;
  /// The RMS error to expect, given which measurements were accepted. It is 0 unless BoundOptions::nodes is
  /// set.
  double error_deg = 0;
  /// Whether it may be far outside that.
  bool suspect = false;
};

/// How far one measurement is from the estimated rotations.
struct Residual {
  NodePair pair;
  double angle_deg = 0;
  /// The probability that it is no outlier, judged by all the other measurements.
  double inlier = 0;
  /// For poses: how far its translation is from theirs.
  double distance = 0;
};

/// The estimate's errors against a reference, with each component aligned to it on its own.
struct TruthScore {
  /// How many nodes were compared.
  std::int64_t nodes = 0;
  /// After the alignment with the least sum of angles.
  double median_deg = 0;
  double mean_deg = 0;
  double rms_deg = 0;
  /// Where both have positions: the absolute trajectory error, their RMS distance after the best rigid
  /// motion.
  std::optional<double> ate = {};
};

struct Fit {
  /// Under `density`, `density_inlier` and `protected_kappa`. Its `converged` and `warnings` cover the fit
  /// too.
  Bound bound;
  /// One Langevin density with uniform outliers for all measurements.
  Estimate kappa;
  Estimate sigma_deg;
  Estimate inlier;
  /// Where the measurements declare their noise: the best factor on every sigma, and the inlier probability
  /// that goes with it.
  std::optional<Estimate> noise_scale;
  std::optional<Estimate> scaled_inlier;
  /// The cycles that the inliers close, times the dimension of the group.
  double degrees_of_freedom = 0;
  /// Whether only the transposes of the measurements closed their cycles, and were used.
  bool transposed = false;
  /// Whether a warning speaks against the fitted noise, and so against the bound.
  bool doubtful = false;
  /// R_i for each node. Anchors have those of Measurements::poses. In a component where none is known, the
  /// first anchor or else the first node has the identity.
  std::vector<Quaternion> rotations;
  /// One for each row, in their order, but for those of dropped components.
  std::vector<Residual> residuals;
  std::string html;
  /// The inliers among the measurements that are not protected, sharpest part first, and their probability.
  /// Where the noise is declared, the kappas are for the median of it, and the other measurements' are in
  /// proportion.
  std::vector<DensityPart> density = {};
  double density_inlier = 1;
  /// Likewise for the protected measurements, if there are any.
  std::optional<double> protected_kappa = {};
  /// One for each node.
  std::vector<NodeFit> nodes = {};
  /// For each node that was not dropped, with a position if the rows have translations. In a component with
  /// no anchor, the first node keeps any pose that the input gave it.
  std::vector<NodePose> poses = {};
  /// The input without its outliers, with the fitted noise as its kappas or its information, and with
  /// `poses`.
  Measurements graph = {};
  std::optional<TruthScore> truth = {};
  /// For poses: the best factor on the declared noise of the translations. `noise_scale` is that of the
  /// rotations.
  std::optional<Estimate> position_scale = {};
};

/// Estimates rotations in SO(2) or SO(3) and their noise by maximum likelihood, on the CPU. It throws unless
/// `graph` has rotations and a cycle.
///
/// A `kappa` or `weight` in `model` replaces the declared noise. An `inlier` is held fixed, so 1 gives least
/// squares, unless a mixture or protected rows are asked for.
///
/// In the anisotropic and the pose model, it judges each row by its whole residual. The estimate is then the
/// least-squares optimum of the accepted rows, and the bound is theirs at the fitted noise.
SYNCBOUND_API Fit fit(Measurements graph, const ModelOptions& model = {}, const FitOptions& options = {},
                      const Execution& execution = {});

/// Gives `sink` the files that a fit's input was read from as one, in plain UTF-8, with the rows, the noise
/// and the poses of Fit::graph. Returns false, having given nothing, unless they are regular text files of
/// one kind. It may add a warning to the fit's bound.
SYNCBOUND_API bool rewrite_graph(Fit& fit, const std::vector<std::string>& paths, const ReadOptions& options,
                                 const std::function<void(std::string_view)>& sink);

/// The angle of a rotation about z, from -180 to 180.
SYNCBOUND_API double planar_angle_deg(const Quaternion& rotation);

}  // namespace syncbound
