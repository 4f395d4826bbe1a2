#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// A run of Components::order.
struct Component {
  Node begin = 0;
  Node end = 0;
  /// The number of breadth-first levels and the size of the widest. They hint at what each method will cost.
  Node depth = 0;
  Node breadth = 0;

  [[nodiscard]] Node size() const { return end - begin; }
};

struct Components {
  /// All nodes, breadth first, so that neighbours end up close in memory.
  Array<Node> order;
  std::vector<Component> list;
};

Components find_components(const SparseMatrix& adjacency);

}  // namespace syncbound
