#pragma once

#include <optional>

#include "graph/laplacian.hpp"

namespace syncbound {

/// The other end of a link, and a number that tells the link from others of the same pair.
struct LinkEnd {
  Node other;
  std::int64_t link;
};

/// Numbers the components that are left once every bridge is cut, a bridge being a link that lies on no
/// cycle. end_at(node, k) gives one of a node's degree(node) links, or nothing to leave that out.
template <class Degree, class EndAt>
Array<Node> bridgeless_components(Node node_count, const Degree& degree, const EndAt& end_at) {
  struct Visit {
    Node node;
    std::int64_t entered_by;
    /// The earliest time that its subtree reaches without that link.
    Node earliest;
    std::int64_t next = 0;
  };
  Array<Node> components(node_count, -1);
  Array<Node> times(node_count, -1);
  std::vector<Visit> path;
  std::vector<Node> open;
  Node time = 0;
  Node count = 0;
  const auto enter = [&](Node node, std::int64_t link) {
    path.push_back({node, link, times[node] = time++});
    open.push_back(node);
  };
  for (Node root = 0; root < node_count; ++root) {
    if (times[root] < 0) enter(root, -1);
    while (!path.empty()) {
      if (Visit& top = path.back(); top.next < degree(top.node)) {
        const std::optional<LinkEnd> end = end_at(top.node, top.next++);
        if (!end || end->link == top.entered_by) continue;
        if (times[end->other] < 0) {
          enter(end->other, end->link);
        } else {
          top.earliest = std::min(top.earliest, times[end->other]);
        }
        continue;
      }
      const Visit done = path.back();
      path.pop_back();
      if (done.earliest < times[done.node]) {
        path.back().earliest = std::min(path.back().earliest, done.earliest);
        continue;
      }
      for (; components[done.node] < 0; open.pop_back()) components[open.back()] = count;
      ++count;
    }
  }
  return components;
}

/// The same for a Laplacian, with the ground as one more node after its rows.
inline Array<Node> bridgeless_components(const Laplacian& laplacian) {
  const Node ground = laplacian.rows();
  const auto degree = [&](Node node) { return node == ground ? ground : laplacian.length(node) + 1; };
  return bridgeless_components(ground + 1, degree, [&](Node node, std::int64_t k) -> std::optional<LinkEnd> {
    const Node other = node == ground ? static_cast<Node>(k)
                                      : (k < laplacian.length(node) ? laplacian.columns_of(node)[k] : ground);
    const auto [low, high] = std::minmax(node, other);
    if (high == ground && laplacian.ground[low] == 0) return std::nullopt;
    return LinkEnd{other, std::int64_t{low} << 32 | high};
  });
}

}  // namespace syncbound
