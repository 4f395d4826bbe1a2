#include "analysis/estimators/scene.hpp"

#include "graph/disjoint_sets.hpp"

#include <numeric>
#include "graph/bridges.hpp"

namespace syncbound::estimators {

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
  return bridgeless_components(
      scene.node_count, [&](Node node) { return std::ssize(incidence.at(node)); },
      [&](Node node, std::int64_t k) {
        const Incidence::End& end = incidence.at(node)[k];
        return is_accepted[end.link] != 0 ? std::optional(LinkEnd{end.other, end.link}) : std::nullopt;
      });
}

}  // namespace syncbound::estimators
