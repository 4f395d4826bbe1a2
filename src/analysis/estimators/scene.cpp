#include "analysis/estimators/scene.hpp"

#include "graph/disjoint_sets.hpp"

#include <numeric>

namespace syncbound::recovery {

Incidence::Incidence(const Scene& scene)
    : starts_(scene.node_count + std::size_t{1}, 0), ends_(2 * scene.links.size()) {
  for (const Link& link : scene.links) ++starts_[link.source], ++starts_[link.target];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  for (std::int64_t index = std::ssize(scene.links) - 1; index >= 0; --index) {
    const Link& link = scene.links[index];
    ends_[--starts_[link.source]] = {index, link.target, true};
    ends_[--starts_[link.target]] = {index, link.source, false};
  }
}

// Tarjan's depth-first search. A pair that is measured twice is a cycle here, unlike in graph/bridges.
void leave_out_rejected(const Scene& scene, std::span<const char> is_accepted, std::span<double> weights) {
  if (!scene.is_trajectory) return;
  DisjointSets parts(scene.node_count);
  for (std::size_t k = 0; k < weights.size(); ++k) {
    if (is_accepted[k] != 0) parts.join(scene.links[k].source, scene.links[k].target);
  }
  for (std::size_t k = 0; k < weights.size(); ++k) {
    if (is_accepted[k] == 0 && !parts.join_if_apart(scene.links[k].source, scene.links[k].target))
      weights[k] = 0;
  }
}

Array<Node> confirmed_blocks(const Scene& scene, const Incidence& incidence,
                             std::span<const char> is_accepted) {
  struct Frame {
    Node node;
    std::int64_t entered_by;
    Node lowest;
    std::size_t next = 0;
  };
  Array<Node> blocks(scene.node_count, -1);
  Array<Node> times(scene.node_count, -1);
  std::vector<Frame> path;
  std::vector<Node> open;
  Node time = 0;
  Node count = 0;
  const auto enter = [&](Node node, std::int64_t link) {
    path.push_back({node, link, times[node] = time++});
    open.push_back(node);
  };
  for (Node root = 0; root < scene.node_count; ++root) {
    if (times[root] < 0) enter(root, -1);
    while (!path.empty()) {
      Frame& top = path.back();
      if (const std::span ends = incidence.at(top.node); top.next < ends.size()) {
        const Incidence::End& end = ends[top.next++];
        if (end.link == top.entered_by || is_accepted[end.link] == 0) continue;
        if (times[end.other] < 0) {
          enter(end.other, end.link);
        } else {
          top.lowest = std::min(top.lowest, times[end.other]);
        }
        continue;
      }
      const Frame done = top;
      path.pop_back();
      if (done.lowest < times[done.node]) {
        path.back().lowest = std::min(path.back().lowest, done.lowest);
        continue;
      }
      for (; blocks[done.node] < 0; open.pop_back()) blocks[open.back()] = count;
      ++count;
    }
  }
  return blocks;
}

}  // namespace syncbound::recovery
