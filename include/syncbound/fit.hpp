#pragma once

#include <optional>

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
  /// R_i for each node. In each component, the first anchor or else the first node has the identity.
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
};

/// Estimates rotations in SO(2) or SO(3) and their noise by maximum likelihood, on the CPU. It throws unless
/// `graph` has rotations and a cycle.
///
/// A `kappa` or `weight` in `model` replaces the declared noise. An `inlier` is held fixed, so 1 gives least
/// squares, unless a mixture or protected rows are asked for.
SYNCBOUND_API Fit fit(Measurements graph, const ModelOptions& model = {}, const FitOptions& options = {},
                      const Execution& execution = {});

/// The angle of a rotation about z, from -180 to 180.
SYNCBOUND_API double planar_angle_deg(const Quaternion& rotation);

}  // namespace syncbound
