#pragma once

#include "base/array.hpp"
#include "io/tables/names.hpp"
#include "syncbound/read.hpp"

namespace syncbound {

/// Nodes with a place each, in the order of their files.
struct Positions {
  enum class Kind { none, flat, geographic, relion, cryosparc } kind = Kind::none;
  /// All but flat ones are on the unit sphere.
  std::vector<Point> points;
  /// One for each point, or none to number the rows.
  std::vector<NameKey> names;
  std::uint64_t first_row_number = 0;

  /// For particles, one for each point or none: the image that a row is a copy of, and its class.
  std::vector<NameKey> images;
  std::vector<std::int32_t> classes;
  /// The rows whose pose is exactly zero.
  std::vector<std::int64_t> unaligned;
  /// The point groups that the files state.
  std::vector<std::string> stated_groups;
  /// Whether a STAR file shows signs of having been converted from cryoSPARC's.
  bool looks_converted = false;

  [[nodiscard]] bool are_particles() const { return kind >= Kind::relion; }
  /// Throws a ContentError if they are of another kind.
  void append(Positions later);
  /// Leaves the rows with these indices, which ascend, with the names or numbers that they had.
  void keep(std::span<const std::int64_t> rows);
};

/// The unit vector at these angles, in degrees, around and away from the z axis.
Point direction(double azimuth, double polar);

}  // namespace syncbound
