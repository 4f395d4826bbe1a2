#pragma once

#include "io/tables/edge_rows.hpp"
#include "io/tables/table.hpp"
#include "syncbound/read.hpp"

namespace syncbound {

/// Which lines of an edge list are data, and what their columns mean.
struct EdgeLayout {
  char delimiter = kBlanks;
  std::vector<Role> roles;
  /// The last line that is not data, if any.
  std::optional<TableRow> preamble;
  /// The header's fields, or nothing.
  std::vector<std::string> header;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
  /// 0 where there is no header.
  std::int64_t header_line = 0;
  /// Whether neither a header nor `columns` says what the columns are.
  bool is_assumed = false;

  [[nodiscard]] std::optional<std::size_t> column(Role role) const;
  /// Throws a ContentError unless a row has these columns.
  void check_width(std::span<const std::string_view> fields) const;
  /// The source and the target of a row that has these columns.
  [[nodiscard]] std::array<std::string, 2> names_in(std::span<const std::string_view> fields) const;
  /// Of the cells that are not read, without a row's number.
  [[nodiscard]] Print print_of(std::span<const std::string_view> fields) const;
  /// Whether a row is the header once more, as in files that were joined.
  [[nodiscard]] bool repeats_header(std::span<const std::string_view> fields) const;
};

EdgeLayout find_edge_layout(const Input& input, const TableHead& head, const ReadOptions& options);

/// The roles that a header names. It must name both ends, or have at least three columns.
std::vector<Role> roles_from_header(const std::vector<std::string>& names, const ReadOptions& options);
/// The roles that --columns names.
std::vector<Role> parse_roles(const ReadOptions& options);
/// Throws a ContentError if rotations are asked for, and no column has them.
void require_rotation(const std::vector<Role>& roles, const ReadOptions& options);
/// The name ROBOT:POSE.
std::string robot_and_pose(std::string_view robot, std::string_view pose);
std::string_view role_name(Role role);
std::string describe_roles(const std::vector<Role>& roles, const std::vector<std::string>& header);

}  // namespace syncbound
