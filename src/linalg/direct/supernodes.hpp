#pragma once

#include <functional>
#include <string_view>

#include "linalg/direct/elimination_tree.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// Consecutive columns of the factor that share one set of rows below them. A node has a column for each of
/// its unknowns.
struct Supernode {
  Node first = 0;
  Node width = 0;
  Node below = 0;
  Node parent = -1;
  /// The first supernode of the subtree. Children are found by stepping back over whole subtrees.
  Node subtree_begin = 0;
  std::int64_t rows_offset = 0;
  std::int64_t panel_offset = 0;

  [[nodiscard]] std::int64_t front() const { return std::int64_t{width} + below; }
};

/// The tree of supernodes in postorder, and the two ways to walk it in parallel.
class SupernodeTree {
 public:
  explicit SupernodeTree(const EliminationTree& tree, int unknowns = 1);

  [[nodiscard]] int unknowns() const { return unknowns_; }
  /// A panel has the rows of its front, and then those of the ground.
  [[nodiscard]] std::int64_t panel_rows(const Supernode& node) const { return node.front() + unknowns_; }
  [[nodiscard]] const Supernode& operator[](Node index) const { return nodes_[index]; }
  [[nodiscard]] Node size() const { return static_cast<Node>(nodes_.size()); }
  [[nodiscard]] std::int64_t total_rows() const { return total_rows_; }
  [[nodiscard]] std::int64_t total_panel_entries() const { return total_panel_entries_; }
  /// The peak memory of factorisation and selected inversion.
  [[nodiscard]] double peak_bytes() const;

  template <class Visit>
  void for_children(Node index, const Visit& visit) const {
    for (Node child = index - 1; child >= nodes_[index].subtree_begin;
         child = nodes_[child].subtree_begin - 1) {
      visit(child);
    }
  }

  enum class Direction { up, down };
  /// Visits children before parents, or the reverse. Small subtrees run side by side, and the supernodes
  /// above them one at a time, where their dense products use all threads.
  void walk(Direction direction, const Execution& execution, std::string_view stage,
            const std::function<void(Node)>& visit) const;

 private:
  int unknowns_;
  std::vector<Supernode> nodes_;
  std::int64_t total_rows_ = 0;
  std::int64_t total_panel_entries_ = 0;
};

}  // namespace syncbound
