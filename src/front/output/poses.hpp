#pragma once

#include "front/output/file_names.hpp"
#include "syncbound/fit.hpp"

namespace syncbound::output {

/// As the vertices of a pose graph for the ending ".g2o", as a trajectory for ".tum", and otherwise as CSV.
/// It adds a warning to the fit's bound for what the format cannot say.
void write_poses(const Sink& sink, std::string_view ending, Fit& fit, const NodeNames& names);

}  // namespace syncbound::output
