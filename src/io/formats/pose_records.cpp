#include "io/formats/pose_records.hpp"

#include <Eigen/Geometry>
#include <array>
#include <cmath>
#include <numbers>

#include "base/noise_ranges.hpp"
#include "io/text/input.hpp"

namespace syncbound {
namespace {

constexpr std::array kPoseRecords{
    PoseRecord{"EDGE_SE2", 2, 2, 0, 3, 3, 2},
    PoseRecord{"EDGE_SE3:QUAT", 3, 2, 0, 7, 6, 3, "g2o", true},
    PoseRecord{"EDGE2", 2, 2, 0, 3, 3, 2, "TORO"},
    PoseRecord{"EDGE3", 3, 2, 0, 6, 6, 3, "TORO"},
    PoseRecord{"EDGE", 2, 2, 0, 3, 3, 2, "TORO"},
    PoseRecord{"ODOMETRY", 2, 2, 0, 3, 3, 2, "iSAM"},
    // The extra fields are a switch, a mixture's weight, two offsets, or a vertex of calibration.
    PoseRecord{"EDGE_SE2_SWITCHABLE", 2, 2, 1, 3, 3, 2},
    PoseRecord{"EDGE_SE2_MAXMIX", 2, 2, 1, 3, 3, 2},
    PoseRecord{"EDGE_SE2_OFFSET", 2, 2, 2, 3, 3, 2},
    PoseRecord{"EDGE_SE2_CALIB", 2, 2, 1, 3, 3, 2},
    PoseRecord{"EDGE_SE2_ODOM_DIFFERENTIAL_CALIB", 2, 2, 1, 3, 3, 2},
    PoseRecord{"EDGE_SE3_SWITCHABLE", 3, 2, 1, 7, 6, 3, "g2o", true},
    PoseRecord{"EDGE_SE3_MAXMIX", 3, 2, 1, 7, 6, 3, "g2o", true},
    PoseRecord{"EDGE_SE3_OFFSET", 3, 2, 2, 7, 6, 3, "g2o", true},
    PoseRecord{"EDGE_SE3_CALIB", 3, 2, 1, 7, 6, 3, "g2o", true},
    PoseRecord{"EDGE_CAM", 3, 2, 0, 7, 6, 3, "g2o", true},
    PoseRecord{"EDGE_SE3", 3, 2, 0, 6, 6, 3},
    PoseRecord{"EDGE_SE3:EXPMAP", 3, 2, 0, 7, 6, 0},
    PoseRecord{"EDGE_SIM3:EXPMAP", 3, 2, 0, 7, 7, 0},
    PoseRecord{"EDGE_PRIOR_SE2", 2, 1, 0, 3, 3, 2},
    PoseRecord{"EDGE_SE3_PRIOR", 3, 1, 1, 7, 6, 3, "g2o", true},
};

constexpr std::array kVertexRecords{
    VertexRecord{"VERTEX_SE2", 2, 3},
    VertexRecord{"VERTEX_SE3:QUAT", 3, 7},
    VertexRecord{"VERTEX2", 2, 3},
    VertexRecord{"VERTEX3", 3, 6},
    VertexRecord{"VERTEX", 2, 3},
    VertexRecord{"VERTEX_SE3", 3, 6},
    VertexRecord{"VERTEX_SE3:EXPMAP", 3, 7},
    VertexRecord{"VERTEX_SIM3:EXPMAP", 3, 7, 3, 4},
    VertexRecord{"VERTEX_CAM", 3, 7, 0, 5},
};

/// A symmetric 3 by 3 matrix over its largest entry.
struct SymmetricBlock {
  double scale;
  std::array<double, 3> diagonal{};
  /// Without each row and column in turn.
  std::array<double, 3> minors{};
  double determinant = 0;

  /// From the upper triangle in row order.
  explicit SymmetricBlock(std::array<double, 6> entries)
      : scale(std::abs(std::ranges::max(entries, {}, [](double entry) { return std::abs(entry); }))) {
    if (scale == 0) return;
    for (double& entry : entries) entry /= scale;
    const auto [xx, xy, xz, yy, yz, zz] = entries;
    diagonal = {xx, yy, zz};
    minors = {yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy};
    determinant = xx * minors[0] - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz);
  }

  [[nodiscard]] bool is_semidefinite() const {
    constexpr double kRounding = 1e-12;
    return std::min({std::ranges::min(diagonal), std::ranges::min(minors), determinant}) >= -kRounding;
  }
};

/// Where an entry of the upper triangle stands in row order.
std::size_t place_of(std::size_t order, std::size_t row, std::size_t column) {
  return row * (2 * order - row - 1) / 2 + column;
}

/// TORO lists xx, xy, yy, and then the angle's own entry before those that it shares.
constexpr std::array<std::size_t, 6> kToroPlaces{0, 1, 4, 2, 5, 3};

/// The 3 by 3 block of the matrix that starts at row `first`.
std::array<double, 6> block_of(std::span<const double> entries, std::size_t order, std::size_t first,
                               bool is_root) {
  const auto at = [&](std::size_t row, std::size_t column) { return entries[place_of(order, row, column)]; };
  std::array<double, 6> block{};
  auto* next = block.begin();
  for (std::size_t row = first; row < first + 3; ++row) {
    for (std::size_t column = row; column < first + 3; ++column, ++next) {
      if (!is_root) *next = at(row, column);
      for (std::size_t k = 0; is_root && k <= row; ++k) *next += at(k, row) * at(k, column);
    }
  }
  return block;
}

}  // namespace

std::size_t place_of(const PoseRecord& record, PoseNoise noise, std::size_t row, std::size_t column) {
  const std::size_t place = place_of(record.order, row, column);
  return record.dim == 2 && noise == PoseNoise::toro ? kToroPlaces[place] : place;
}

std::span<const PoseRecord> pose_records() { return kPoseRecords; }
std::span<const VertexRecord> vertex_records() { return kVertexRecords; }

const VertexRecord* vertex_record_for(const PoseRecord& edge) {
  // A kind of vertex that has the edge's own ending comes first.
  const std::string own = "VERTEX" + std::string(edge.tag.substr(std::min<std::size_t>(4, edge.tag.size())));
  const auto* found = std::ranges::find(kVertexRecords, own, &VertexRecord::tag);
  if (found == kVertexRecords.end() && !edge.is_disputed())
    found = std::ranges::find(kVertexRecords, edge.pose_fields, &VertexRecord::pose_fields);
  return found == kVertexRecords.end() || found->position_field > 0 ? nullptr : found;
}

Motion motion_in(std::span<const double> pose) {
  if (pose.size() == 3) return {about_z(pose[2]), {pose[0], pose[1], 0}};
  return {pose.size() == 6 ? from_roll_pitch_yaw(pose.subspan(3))
                           : checked_quaternion({pose[6], pose[3], pose[4], pose[5]}),
          {pose[0], pose[1], pose[2]}};
}

Motion motion_in(const PoseRecord& record, std::span<const double> pose) {
  // In the plane, a sensor's own rotation cancels.
  if (record.tag.ends_with("_CALIB") && record.tag != "EDGE_SE2_CALIB")
    fail_content("what {} says of a rotation depends on its calibration; convert such records to plain edges",
                 record.tag);
  return record.order == 7 ? Motion{from_turn(pose)} : motion_in(pose.first(record.pose_fields));
}

std::optional<Motion> motion_in(const VertexRecord& record, std::span<const double> pose) {
  if (record.position_field > 0 ||
      (record.pose_fields == 7 && std::abs(Eigen::Vector4d(&pose[3]).norm() - 1) > kFarFromRotation))
    return std::nullopt;
  return motion_in(pose.first(record.pose_fields));
}

std::vector<double> fields_of(const Motion& motion, std::size_t count) {
  const auto [w, x, y, z] = motion.rotation;
  std::vector<double> pose(motion.offset.begin(), motion.offset.end());
  if (count == 3) pose[2] = std::remainder(2 * std::atan2(z, w), 2 * std::numbers::pi);
  if (count == 7) pose.insert(pose.end(), {x, y, z, w});
  if (count == 6) {
    const Eigen::Vector3d angles = Eigen::Quaterniond(w, x, y, z).toRotationMatrix().eulerAngles(2, 1, 0);
    pose.insert(pose.end(), {angles[2], angles[1], angles[0]});
  }
  return pose;
}

AngularPrecision angular_precision(const PoseRecord& record, std::span<const double> entries,
                                   PoseNoise noise) {
  const bool is_planar = record.dim == 2;
  std::array<double, 6> upper = block_of(entries, record.order, is_planar ? 0 : record.rotation_row,
                                         noise == PoseNoise::sqrt_information);
  if (is_planar && noise == PoseNoise::toro)
    std::ranges::transform(kToroPlaces, upper.begin(), [&](std::size_t place) { return entries[place]; });
  const SymmetricBlock block(upper);
  AngularPrecision precision{.is_possible = block.is_semidefinite()};
  const double trace = upper[0] + upper[3] + upper[5];
  if (noise == PoseNoise::covariance) {
    precision.is_possible = precision.is_possible && block.determinant > 0;
    precision.value = is_planar ? block.minors[2] / block.determinant / block.scale : 3 / trace;
  } else if (is_planar) {
    precision.value = upper[5];
  } else {
    const double minor_sum = block.minors[0] + block.minors[1] + block.minors[2];
    precision.value =
        block.determinant > 0 && minor_sum > 0 ? 3 * block.scale * block.determinant / minor_sum : 0;
    constexpr double kFarFromIsotropic = 1.25;
    precision.is_isotropic = trace / 3 <= kFarFromIsotropic * precision.value;
  }
  return precision;
}

double translation_precision(const PoseRecord& record, std::span<const double> entries) {
  const std::size_t first = record.rotation_row == 0 ? 3 : 0;
  double variance = 0;
  for (std::size_t row = first; row < first + record.dim; ++row)
    variance += 1 / std::max(0.0, entries[place_of(record.order, row, row)]);
  return record.dim / variance;
}

std::vector<double> unit_noise(const PoseRecord& record, PoseNoise noise) {
  std::vector<double> entries(record.noise_fields());
  for (std::size_t row = 0; row < record.order; ++row) entries[place_of(record, noise, row, row)] = 1;
  return entries;
}

void set_angular_precision(const PoseRecord& record, std::span<double> entries, PoseNoise noise,
                           double precision) {
  const AngularPrecision present = angular_precision(record, entries, noise);
  const bool is_scaled = (present.is_possible || record.dim == 2) && present.value > 0;
  const bool is_root = noise == PoseNoise::sqrt_information;
  // On each angle's row and column of the matrix, or on its column of the root.
  const double factor =
      std::pow(precision / (is_scaled ? present.value : 1), noise == PoseNoise::covariance ? -0.5 : 0.5);
  const auto is_angle = [&](std::size_t row) {
    return row >= record.rotation_row && row < record.rotation_row + 3;
  };
  for (std::size_t row = 0; row < record.order; ++row) {
    for (std::size_t column = row; column < record.order; ++column) {
      double& entry = entries[place_of(record, noise, row, column)];
      if (!is_scaled && (is_angle(row) || is_angle(column))) entry = row == column ? 1 : 0;
      entry *= (is_angle(column) ? factor : 1) * (is_angle(row) && !is_root ? factor : 1);
    }
  }
}

double RotationNoise::kappa_of(const PoseRecord& record, std::span<const double> entries, PoseNoise noise) {
  const AngularPrecision precision = angular_precision(record, entries, noise);
  const bool must_be_possible = record.dim == 3 || noise == PoseNoise::covariance;
  if (must_be_possible && (!precision.is_possible || std::isnan(precision.value))) {
    fail_content("the {} is not positive definite; mend it, or give the noise with `kappa` or `sigma_deg`",
                 noise == PoseNoise::covariance ? "covariance" : "rotation block of the information matrix");
  }
  if (precision.value < 0)
    fail_content("the angular information is {:g}; it must not be negative", precision.value);
  if (!precision.is_isotropic) ++(precision.value > 0 ? anisotropic_ : singular_);
  return precision.value / 2;
}

void RotationNoise::add(const RotationNoise& other) {
  anisotropic_ += other.anisotropic_;
  singular_ += other.singular_;
}

void RotationNoise::describe(std::int64_t edges, Measurements& graph) const {
  graph.assumptions.push_back(Assumption::declared_noise);
  if (anisotropic_ + singular_ > 0) graph.assumptions.push_back(Assumption::isotropic_noise);
  if (anisotropic_ > 0) {
    graph.warnings.push_back(fmt::format(
        "the rotation noise of {} of {} edges is far from isotropic, so the bound is an approximation",
        anisotropic_, edges));
  }
  if (singular_ > 0) {
    graph.warnings.push_back(
        fmt::format("the information of {} of {} edges is singular: they know the rotation about some axes "
                    "only, such as yaw. "
                    "Isotropic noise cannot say that, so they count for nothing, and the true bound is lower",
                    singular_, edges));
  }
}

}  // namespace syncbound
