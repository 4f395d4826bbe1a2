#include "front/output/poses.hpp"

#include <algorithm>
#include <cmath>

#include "base/angles.hpp"
#include "base/fail.hpp"
#include "front/output/csv.hpp"

namespace syncbound::output {
namespace {

/// Twelve digits keep a tenth of a millimetre in UTM coordinates.
void append_numbers(std::string& row, char delimiter, std::initializer_list<double> values) {
  for (const double value : values) row += fmt::format("{}{:.12g}", delimiter, value + 0.0);
}

/// An id is an integer, and a time is a number that double precision holds.
bool is_label(const std::string& name, bool is_time) {
  const std::size_t point = is_time ? name.find('.') : std::string::npos;
  const std::optional<std::uint64_t> whole = canonical_integer(std::string_view(name).substr(0, point));
  return whole && (!is_time || *whole >> 53U == 0) &&
         (point == std::string::npos || std::ranges::all_of(name.substr(point + 1), is_digit));
}

void write_as_csv(const Sink& sink, std::span<const NodePose> poses, const NodeNames& names) {
  write_rows(sink, "node,x,y,z,qw,qx,qy,qz", std::ssize(poses), [&](std::string& row, std::int64_t index) {
    const auto& [node, q, position] = poses[index];
    append_name(row, names.name(node));
    if (position) append_numbers(row, ',', {(*position)[0], (*position)[1], (*position)[2]});
    if (!position) row += ",,,";
    append_numbers(row, ',', {q[0], q[1], q[2], q[3]});
  });
}

}  // namespace

void write_poses(const Sink& sink, std::string_view ending, Fit& fit, const NodeNames& names) {
  const bool is_tum = ending == ".tum";
  if (!is_tum && ending != ".g2o") return write_as_csv(sink, fit.poses, names);
  std::vector<std::string>& warnings = fit.bound.warnings;
  const bool has_labels = std::ranges::all_of(
      fit.poses, [&](const NodePose& pose) { return is_label(names.name(pose.node), is_tum); });
  if (!has_labels) {
    warnings.push_back(
        fmt::format("the nodes' names cannot be {}, so the poses are numbered from 0, in the order of the "
                    "rotations; a .csv file keeps the names",
                    is_tum ? "the times of a trajectory" : "the ids of a pose graph"));
  }
  if (!fit.poses.front().position)
    warnings.emplace_back(
        "the measurements have no translations in a unit of length, so every position is written as 0");
  const bool is_planar = !is_tum && fit.bound.dim == 2;
  write_rows(sink, "", std::ssize(fit.poses), [&](std::string& row, std::int64_t index) {
    const auto& [node, q, position] = fit.poses[index];
    const auto [x, y, z] = position.value_or(std::array<double, 3>{});
    if (!is_tum) row += is_planar ? "VERTEX_SE2 " : "VERTEX_SE3:QUAT ";
    row += has_labels ? names.name(node) : std::to_string(index);
    if (is_planar) append_numbers(row, ' ', {x, y, planar_angle_deg(q) * kDegree});
    if (!is_planar) append_numbers(row, ' ', {x, y, z, q[1], q[2], q[3], q[0]});
  });
}

}  // namespace syncbound::output
