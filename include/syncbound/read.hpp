#pragma once

#include <optional>
#include <string>
#include <vector>

#include "syncbound/bound.hpp"
#include "syncbound/execution.hpp"
#include "syncbound/export.hpp"
#include "syncbound/measurements.hpp"

/// Readers for the files that docs/formats.md describes. The path "-" is standard input. An error names the
/// file, the line and the cause.
namespace syncbound {

struct ReadOptions {
  /// "auto" recognises the format from the content. See docs/formats.md for the others.
  std::string format = "auto";
  /// The columns of an edge list: "source", "target", "weight", "kappa", "sigma_deg", "inlier", "qw" to "qz",
  /// "angle_deg", "angle_rad", "robot_src", "pose_src", "robot_dst", "pose_dst", "is_known_inlier", "ixx" to
  /// "izz", or "-" to skip one.
  std::vector<std::string> columns;
  /// How to link positions: each to its nearest, or all within a radius. The radius is in degrees for viewing
  /// directions, in kilometres for latitude and longitude, and otherwise in the unit of the coordinates.
  std::optional<int> knn;
  std::optional<double> radius;
  /// Says that ModelOptions will give one noise level for all, so the file need not have any.
  bool noise_given = false;
  /// Takes g2o's rotation information to be on the quaternion's vector part, and not on the angle.
  bool g2o_half_angle = false;
  /// Settles that 1,234 is a decimal and not a thousand.
  bool decimal_comma = false;
  /// The particles' point group, for viewing directions: "C1", "Cn", "Dn", "T", "O", "I", "I1" or "I2". Empty
  /// is the group that the file states, or else C1, with a warning if the directions fill only part of the
  /// sphere.
  std::string symmetry = {};
  /// What the noise entries of EDGE2, EDGE3 and ODOMETRY records are: "toro", or in row order "information",
  /// "covariance" or "sqrt-information". "auto" decides from their values, or throws where it cannot.
  std::string pose_noise = "auto";
  /// Keeps the measured rotations, and throws if the file has none. It then need not have any noise.
  bool rotations = false;
  /// Whose axes the point group has: "relion" or "cryosparc". Empty takes those of the file's format.
  std::string symmetry_axes = {};
  /// Keeps the length of each link between positions, in the unit of `radius`.
  bool lengths = false;
  /// With `rotations`, also keeps the translations, where the file has them in a unit of length.
  bool translations = false;
  /// Keeps what this model needs. All but the first take information matrices in place of weights, and the
  /// result then serves that model alone.
  ModelKind model = ModelKind::isotropic;
  /// For common lines: each particle draws so many partners, the same in every run. Without it, all pairs are
  /// linked.
  std::optional<int> partners = {};
};

SYNCBOUND_API Measurements read_measurements(const std::string& path, const ReadOptions& options = {},
                                             const Execution& execution = {});

/// Several files as one graph, whose nodes are joined by their names. A line that stands in two of the files
/// is one measurement. Positions and particles are linked across the files.
SYNCBOUND_API Measurements read_files(const std::vector<std::string>& paths, const ReadOptions& options = {},
                                      const Execution& execution = {});

/// Node names, one a row.
SYNCBOUND_API std::vector<Node> read_anchors(const std::string& path, const Measurements& graph);
/// Rows of a node and its kappa. Of `options`, only `decimal_comma` applies.
SYNCBOUND_API std::vector<SoftAnchor> read_soft_anchors(const std::string& path, const Measurements& graph,
                                                        const ReadOptions& options = {});
/// Rows of two nodes.
SYNCBOUND_API std::vector<NodePair> read_pairs(const std::string& path, const Measurements& graph);

/// The vertices of a pose graph, a TUM or KITTI trajectory, or a table of rotations or poses. Nodes that the
/// graph lacks are passed over. It adds a note to the graph on how the file was understood.
SYNCBOUND_API std::vector<NodePose> read_poses(const std::string& path, Measurements& graph,
                                               const ReadOptions& options = {});
/// The same for a file of anchors or soft anchors. There are none unless its header names a rotation.
SYNCBOUND_API std::vector<NodePose> read_anchor_poses(const std::string& path, Measurements& graph,
                                                      const ReadOptions& options = {});

/// A RELION or cryoSPARC file of particles, whole, with the bound of each particle in further columns.
/// `nodes` and `names` are those of a problem that was read from this file alone. The format is "star" or
/// "cs", and must be the file's own.
SYNCBOUND_API std::string particles_with_bounds(const std::string& path, std::string_view format,
                                                const NodeNames& names, std::span<const NodeBound> nodes,
                                                const Execution& execution = {});

/// The node of this name. Throws if the graph has none.
SYNCBOUND_API Node find_node(const Measurements& graph, std::string_view name);

}  // namespace syncbound
