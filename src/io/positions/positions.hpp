#pragma once

#include "graph/neighbours.hpp"
#include "io/formats.hpp"
#include "io/tables/names.hpp"

namespace syncbound {

/// Nodes with a place each, in the order of the file.
struct Positions {
  std::vector<Point> points;
  /// One for each point, or none to number the rows.
  std::vector<NameKey> names;
  std::uint64_t first_row_number = 0;
  /// For points on the unit sphere, the angle in radians of one unit of --radius. 0 in flat space.
  double radians_per_unit = 0;
  std::string_view unit;
  PointGroup group;
};

/// The unit vector at these angles, in degrees, around and away from the z axis.
Point direction(double azimuth, double polar);

/// The graph that --knn or --radius asks for.
Measurements link_positions(Positions positions, NameInterner& interner, const ReadJob& job);

/// The same for particles' viewing directions, with --symmetry.
Measurements link_particles(Positions positions, NameInterner& interner, const ReadJob& job,
                            bool is_cryosparc);

}  // namespace syncbound
