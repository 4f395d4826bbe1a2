#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "syncbound/export.hpp"

namespace syncbound {

/// A node's position, from 0. A graph has fewer than 2^31 nodes and any number of edges.
using Node = std::int32_t;

struct NodePair {
  Node source = 0;
  Node target = 0;
};

/// A rotation as w, x, y, z, of length 1 by Hamilton's rule. One in the plane is about z: cos(angle / 2), 0,
/// 0, sin(angle / 2).
using Quaternion = std::array<double, 4>;

/// A prior on one node: a Langevin measurement of it against a known rotation.
struct SoftAnchor {
  Node node = 0;
  double kappa = 0;
};

/// The motion from a node's frame to the world, whose rotation is R_node'.
struct NodePose {
  Node node = 0;
  Quaternion rotation{1, 0, 0, 0};
  std::optional<std::array<double, 3>> position = {};
};

/// The position of a measurement's target in the frame of its source.
struct MeasuredOffset {
  std::array<double, 3> value{};
  /// The inverse of its variance along one axis.
  double precision = 1;
};

/// What a measurement knows: its rotation equally about every axis, its rotation with an information matrix,
/// or its whole pose with one.
enum class ModelKind { isotropic, anisotropic, pose, common_lines };

/// The inverse of a covariance over x, y, z, rx, ry and rz, with angles in radians: its upper triangle, by
/// rows. It is positive semidefinite. Axes that a model lacks are not looked at.
using Information = std::array<double, 21>;

/// A measurement of one node's pose, or of a part of it, such as a GPS position.
struct PosePrior {
  NodePose measured;
  /// In the world's axes.
  Information information{};
};

namespace detail {
struct NameTable;
}

/// What the input calls each node. By default a node's name is its position. Copies are cheap.
class SYNCBOUND_API NodeNames {
 public:
  NodeNames() = default;
  /// One for each node. Throws if two are the same.
  explicit NodeNames(std::vector<std::string> names);

  [[nodiscard]] std::string name(Node node) const;
  [[nodiscard]] std::optional<Node> find(std::string_view name) const;

 private:
  friend struct detail::NameTable;
  std::shared_ptr<const detail::NameTable> table_;
};

/// What it means when a pair is measured more than once.
enum class Repeats {
  mirror,  ///< (j, i) with the values of an (i, j), in single precision, is that same measurement. Others add
           ///< up.
  sum,     ///< Every row is an independent measurement.
  once,    ///< A pair counts once, with its largest weight.
};

/// What a figure takes for granted, where the kind of input makes that doubtful.
enum class Assumption {
  rotations_alone,      ///< The input has translations too, which also tell about the rotations.
  in_plane_angles,      ///< Particles of neighbouring views measure their relative in-plane angle.
  whole_rotations,      ///< They measure all of their relative rotation, which a common line does not.
  declared_noise,       ///< The file's information matrices are taken at their word.
  isotropic_noise,      ///< Some of them are far from isotropic, and are replaced by isotropic ones.
  equal_links,          ///< A long link between positions or views is as good as a short one.
  information_weights,  ///< Numbers that the file does not explain are information weights.
  no_outliers,          ///< No measurement is false.
  independent_pairs,    ///< No node has an error of its own, which all its measurements would share.
  common_lines,         ///< Each pair of particles has measured its common line.
};

/// Relative-rotation measurements, one a row. Fill `weight`, or `kappa` with an optional `inlier`, or
/// `information`, or none.
struct Measurements {
  Node node_count = 0;
  std::vector<Node> source;
  std::vector<Node> target;
  std::vector<double> weight;
  std::vector<double> kappa;
  std::vector<double> inlier;

  Repeats repeats = Repeats::mirror;
  /// The n of SO(n).
  int dim = 3;
  /// Nodes whose rotations are known.
  std::vector<Node> anchors;
  std::vector<SoftAnchor> soft_anchors;
  NodeNames names;

  /// From a reader: the format, and sentences on how the file was understood. Both pass into the result.
  std::string format;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;

  /// Where to draw each node in a report, or empty. Directions are unit vectors, and are drawn on a map.
  std::vector<std::array<double, 3>> positions;
  bool positions_are_directions = false;

  /// What each row measured of R_source R_target', or empty. A fit needs it, and so do poses.
  std::vector<Quaternion> rotations = {};

  /// For each row, 1 if it is never an outlier, or empty. A plan keeps the pairs of such rows.
  std::vector<char> is_protected = {};
  /// The length of each row's link, for ModelOptions::sigma_slope, or empty.
  std::vector<double> length = {};
  /// From a reader. Those that the options do not replace pass into the result.
  std::vector<Assumption> assumptions = {};

  /// The translation that each row measured, or empty. Poses need it.
  std::vector<MeasuredOffset> translations = {};
  /// The poses that the input gives for any of the nodes, and those that its priors measured. A fit holds
  /// the anchors at theirs. Of several for one node, the last counts.
  std::vector<NodePose> poses = {};
  std::vector<NodePose> prior_poses = {};

  /// For the anisotropic and the pose model: the noise of each row, or empty. It is in the axes of the row's
  /// target, as in g2o, or else in the world's.
  std::vector<Information> information = {};
  bool information_is_in_world = false;
  std::vector<PosePrior> priors = {};
};

/// The measured pairs that link an integer name to the next higher one in the graph. Names of the form
/// ROBOT:POSE make one chain for each robot.
SYNCBOUND_API std::vector<NodePair> odometry_pairs(const Measurements& graph);

/// Protects every measurement of these pairs. It adds a warning to the graph if some have none.
SYNCBOUND_API void protect_pairs(Measurements& graph, std::span<const NodePair> pairs);

}  // namespace syncbound
