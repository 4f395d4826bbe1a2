#pragma once

#include <algorithm>
#include <span>
#include <string_view>

#include "base/text.hpp"
#include "io/tables/rotations.hpp"

// The records of g2o, TORO, iSAM and Vertigo that say something about a rotation.
namespace syncbound {

/// "TAG", `poses` ids, `extras` fields that mean nothing here, the pose, and a triangle of noise entries.
struct PoseRecord {
  std::string_view tag;
  int dim;
  /// 2 for a measurement, 1 for a prior.
  std::size_t poses;
  std::size_t extras;
  std::size_t pose_fields;
  /// The order of the noise matrix, and the row at which its rotation block starts.
  std::size_t order;
  std::size_t rotation_row;
  std::string_view format = "g2o";
  /// Whether g2o defines the block on a quaternion's vector part.
  bool is_on_quaternion = false;

  [[nodiscard]] std::size_t noise_fields() const { return order * (order + 1) / 2; }
  /// Programs disagree on the noise entries of these.
  [[nodiscard]] bool is_disputed() const { return format != "g2o"; }
  /// A similarity has no unit of length, and a calibration moves the sensor.
  [[nodiscard]] bool has_translation() const { return order != 7 && !tag.ends_with("_CALIB"); }
};

/// Every record gives the second pose in the frame of the first, whose rotation is R_i R_j' where R takes the
/// world to a pose's frame. Throws a ContentError where that is none.
Motion motion_in(const PoseRecord& record, std::span<const double> pose);
/// For x, y and an angle; or for x, y and z with roll, pitch and yaw, or with qx, qy, qz and qw.
Motion motion_in(std::span<const double> pose);
/// The reverse, in so many fields.
std::vector<double> fields_of(const Motion& motion, std::size_t count);

/// "TAG", an id, the pose, and up to `extras` more fields.
struct VertexRecord {
  std::string_view tag;
  int dim;
  std::size_t pose_fields;
  std::size_t position_field = 0;
  std::size_t extras = 0;
};

std::span<const PoseRecord> pose_records();
std::span<const VertexRecord> vertex_records();

/// The one of these records that a line is, or null.
template <class Record>
const Record* record_of(std::span<const Record> records, std::span<const std::string_view> fields) {
  const auto found =
      fields.size() < 3 ? records.end() : std::ranges::find(records, upper_case(fields[0]), &Record::tag);
  return found == records.end() ? nullptr : &*found;
}

/// The vertices that go with such edges, or null.
const VertexRecord* vertex_record_for(const PoseRecord& edge);
/// Nothing for a similarity, or where the quaternion is no rotation, as in a vertex that was never set.
std::optional<Motion> motion_in(const VertexRecord& record, std::span<const double> pose);

/// What a record's noise entries are. All but the first are in row order.
enum class PoseNoise { toro, information, covariance, sqrt_information };

/// Where an entry of the upper triangle stands among them.
std::size_t place_of(const PoseRecord& record, PoseNoise noise, std::size_t row, std::size_t column);

struct AngularPrecision {
  /// I_33 in 2D, and 3 / trace(inverse rotation block) in 3D.
  double value = 0;
  /// Whether the matrix is positive semidefinite. In 3D that concerns the rotation block alone.
  bool is_possible = true;
  bool is_isotropic = true;
};

AngularPrecision angular_precision(const PoseRecord& record, std::span<const double> entries,
                                   PoseNoise noise);

/// The harmonic mean of the translation's diagonal, for entries of information in row order.
double translation_precision(const PoseRecord& record, std::span<const double> entries);

/// The entries of the identity matrix.
std::vector<double> unit_noise(const PoseRecord& record, PoseNoise noise);
/// Changes the entries so that their angular precision is this, in proportion where they have any.
void set_angular_precision(const PoseRecord& record, std::span<double> entries, PoseNoise noise,
                           double precision);

/// Turns information matrices into kappas, and counts those that lose something by it.
class RotationNoise {
 public:
  /// Throws a ContentError for a matrix that no noise has.
  double kappa_of(const PoseRecord& record, std::span<const double> entries, PoseNoise noise);
  void add(const RotationNoise& other);
  /// Adds the warnings and the assumptions for a file with so many edges.
  void describe(std::int64_t edges, Measurements& graph) const;

 private:
  std::int64_t anisotropic_ = 0;
  std::int64_t singular_ = 0;
};

}  // namespace syncbound
