#include "linalg/direct/vertex_cut.hpp"

namespace syncbound {
namespace {

/// Finds paths that share no node, by depth-first augmentation. Each node has an entrance and an exit with
/// room for one path between them. An entrance leads on in one way alone: to its own exit if the node is
/// free, and otherwise back to the exit of the node before it on its path.
class DisjointPaths {
 public:
  DisjointPaths(const SparseMatrix& graph, Node first_sink)
      : graph_(graph), first_sink_(first_sink), before_(graph.rows(), kFree) {}

  /// Adds paths while no search of this round crosses another. Returns whether there was one.
  bool augment(Node sources) {
    entered_.assign(graph_.rows(), 0);
    left_.assign(graph_.rows(), 0);
    bool found = false;
    for (Node source = 0; source < sources; ++source) entered_[source] = before_[source] == kSource ? 1 : 0;
    for (Node source = 0; source < sources; ++source) found = search(source) || found;
    return found;
  }

  /// After a round that found nothing.
  [[nodiscard]] Side side(Node node) const {
    return left_[node] != 0 ? Side::first : (entered_[node] != 0 ? Side::separator : Side::second);
  }

 private:
  static constexpr Node kFree = -1;
  static constexpr Node kSource = -2;

  struct Step {
    Node entrance;
    Node exit;
    std::int64_t tried;
  };

  void enter(Node node) {
    if (std::exchange(entered_[node], 1) != 0) return;
    const Node exit = before_[node] == kFree ? node : before_[node];
    if (exit >= 0 && std::exchange(left_[exit], 1) == 0) path_.push_back({node, exit, 0});
  }

  bool search(Node source) {
    path_.clear();
    enter(source);
    while (!path_.empty() && path_.back().exit < first_sink_) {
      const Node node = path_.back().exit;
      const std::int64_t tried = path_.back().tried++;
      if (tried < graph_.length(node)) {
        enter(graph_.columns[graph_.offsets[node] + tried]);
      } else if (tried == graph_.length(node)) {
        enter(node);
      } else {
        path_.pop_back();
      }
    }
    Node previous = kSource;
    for (const Step& step : path_) {
      before_[step.entrance] = previous == step.entrance ? kFree : previous;
      previous = step.exit;
    }
    return !path_.empty();
  }

  const SparseMatrix& graph_;
  Node first_sink_;
  std::vector<Node> before_;
  std::vector<char> entered_;
  std::vector<char> left_;
  std::vector<Step> path_;
};

}  // namespace

std::vector<Side> minimum_vertex_cut(const SparseMatrix& graph, Node sources, Node first_sink) {
  DisjointPaths paths(graph, first_sink);
  while (paths.augment(sources)) {
  }
  std::vector<Side> sides(graph.rows());
  for (Node node = 0; node < graph.rows(); ++node) sides[node] = paths.side(node);
  return sides;
}

}  // namespace syncbound
