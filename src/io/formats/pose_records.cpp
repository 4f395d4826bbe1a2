#include "io/formats/pose_records.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "io/tables/rotations.hpp"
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

/// The 3 by 3 block of the matrix that starts at row `first`.
std::array<double, 6> block_of(std::span<const double> entries, std::size_t order, std::size_t first,
                               bool is_root) {
  const auto at = [&](std::size_t row, std::size_t column) {
    return entries[row * (2 * order - row - 1) / 2 + column];
  };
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

std::span<const PoseRecord> pose_records() { return kPoseRecords; }
std::span<const VertexRecord> vertex_records() { return kVertexRecords; }

Quaternion rotation_in(int dim, std::span<const double> pose) {
  return dim == 2 ? about_z(pose[2]) : checked_quaternion({pose[6], pose[3], pose[4], pose[5]});
}

Quaternion rotation_in(const PoseRecord& record, std::span<const double> pose) {
  // In the plane, a sensor's own rotation cancels.
  if (record.tag.ends_with("_CALIB") && record.tag != "EDGE_SE2_CALIB")
    fail_content("what {} says of a rotation depends on its calibration; convert such records to plain edges",
                 record.tag);
  if (record.tag == "EDGE_SIM3:EXPMAP") return from_turn(pose);
  return record.pose_fields == 6 ? from_roll_pitch_yaw(pose.subspan(3)) : rotation_in(record.dim, pose);
}

AngularPrecision angular_precision(const PoseRecord& record, std::span<const double> entries,
                                   PoseNoise noise) {
  const bool is_planar = record.dim == 2;
  // TORO lists xx, xy, yy, and then the angle's own entry before those that it shares.
  const std::array<double, 6> upper =
      is_planar && noise == PoseNoise::toro
          ? std::array{entries[0], entries[1], entries[4], entries[2], entries[5], entries[3]}
          : block_of(entries, record.order, is_planar ? 0 : record.rotation_row,
                     noise == PoseNoise::sqrt_information);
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
