#pragma once

#include "graph/laplacian.hpp"

namespace syncbound {

/// The links that lie on no cycle, with the ground as one more node. Such a link's resistance is its own.
class Bridges {
 public:
  explicit Bridges(const Laplacian& laplacian);

  /// For a linked pair of rows. A target of -1 is the ground.
  [[nodiscard]] bool holds(NodePair link) const {
    return above_[link.source] == link.target || (link.target >= 0 && above_[link.target] == link.source);
  }

 private:
  /// For each row, its parent in a depth-first tree if that link is a bridge.
  Array<Node> above_;
};

}  // namespace syncbound
