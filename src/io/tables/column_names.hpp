#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

// What people call their columns.
namespace syncbound {

enum class Role {
  ignored,
  source,
  target,
  weight,
  kappa,
  sigma_deg,
  inlier,
  /// DPGO's weight, which multiplies the kappa beside it.
  factor,
  is_known_inlier,
  robot_src,
  robot_dst,
  ixx,
  ixy,
  ixz,
  iyy,
  iyz,
  izz,
  qw,
  qx,
  qy,
  qz,
  angle_deg,
  angle_rad
};

inline bool is_information(Role role) { return role >= Role::ixx && role <= Role::izz; }
inline bool is_rotation(Role role) { return role >= Role::qw; }

using ColumnNames = std::vector<std::string>;

/// The first of the fields that is one of `names`, by keyword(), trying the names in order.
std::optional<std::size_t> find_column(const std::vector<std::string>& fields,
                                       std::span<const std::string_view> names);

/// The lower-case words of a name, such as "x" and "pos" of "xPos".
std::vector<std::string> words_of(std::string_view name);

std::optional<std::size_t> source_column(const ColumnNames& names);
std::optional<std::size_t> target_column(const ColumnNames& names);
inline bool names_both_ends(const ColumnNames& names) { return source_column(names) && target_column(names); }

/// For a column that names the robot of an end, or protects its row.
Role robot_role(std::string_view name);
/// Those of a translation along x, y and perhaps z, or none.
std::vector<std::size_t> translation_columns(const ColumnNames& names);
bool has_rotation(const ColumnNames& names);

/// The role of a column of noise, of an information matrix, and of a rotation.
Role value_role(std::string_view name);
Role information_role(std::string_view name);
Role rotation_role(std::string_view name);
/// Whether a larger value is a worse measurement, as for a distance or a variance.
bool is_a_length(std::string_view name);
/// Whether it is that, a time or a label: nothing to take for a weight.
bool is_no_weight(std::string_view name);

struct PointColumns {
  std::optional<std::size_t> name;
  /// x, y and z as far as they are given, or longitude and latitude.
  std::vector<std::size_t> axes;
  bool is_geographic = false;
  /// Whether the axes name different units.
  bool mixes_units = false;
};

PointColumns point_columns(const ColumnNames& names);

/// Whether a cell labels a spreadsheet's row of sums or means.
bool is_totals_label(std::string_view cell);

}  // namespace syncbound
