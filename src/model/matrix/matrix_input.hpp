#pragma once

#include "syncbound/bound.hpp"

namespace syncbound {

/// Throws unless the measurements have what the anisotropic or the pose model needs.
void check_matrix_input(const Measurements& input, const ModelOptions& options);

}  // namespace syncbound
