#pragma once

#include <array>

#include "model/model.hpp"

namespace syncbound::page {

using Spot = std::array<double, 2>;

struct Layout {
  /// By node.
  std::vector<Spot> spots;
  /// What the places mean, as the end of a sentence.
  std::string_view meaning;
  /// Those of the positions that run across and up.
  std::array<int, 2> axes{0, 1};
};

/// The model's own positions, flattened, or else places whose distances follow the number of links between
/// nodes.
Layout lay_out(const Model& model, const SparseMatrix& adjacency);

}  // namespace syncbound::page
