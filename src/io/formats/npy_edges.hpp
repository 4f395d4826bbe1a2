#pragma once

#include "io/formats/formats.hpp"
#include "io/tables/npy_array.hpp"

namespace syncbound {

/// A list of edges or a square matrix.
Measurements graph_of_array(NpyArray array, const ReadJob& job);

}  // namespace syncbound
