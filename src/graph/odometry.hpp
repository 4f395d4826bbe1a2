#pragma once

#include "base/array.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

/// For each row, whether it links an integer name to the next higher one in the graph. Names of the form
/// ROBOT:POSE make one chain for each robot.
Array<char> odometry_rows(const Measurements& graph);

}  // namespace syncbound
