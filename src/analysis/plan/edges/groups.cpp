#include "analysis/plan/edges/groups.hpp"

#include <queue>

#include "graph/disjoint_sets.hpp"

namespace syncbound::edge_plan {
namespace {

void join_all(DisjointSets& sets, std::span<const WeightedPair> edges) {
  for (const WeightedPair& edge : edges) sets.join(edge.pair.source, edge.pair.target);
}

void number_groups(Choice& choice, DisjointSets sets) {
  choice.groups = std::move(sets).roots();
  for (Node node = 0; node < choice.node_count; ++node) {
    Node& group = choice.groups[node];
    group = group == node ? choice.group_count++ : choice.groups[group];
  }
}

/// Clusters of groups that `count` joins can make. Each grows by its largest neighbour, from `first` and then
/// from the largest group that is left.
Array<Node> grow_clusters(const Choice& choice, std::optional<Node> first) {
  std::vector<std::int64_t> sizes(choice.group_count);
  for (const Node group : choice.groups) ++sizes[group];
  std::vector<std::vector<Node>> neighbours(choice.group_count);
  for (const WeightedPair& edge : choice.candidates) {
    const Node one = choice.groups[edge.pair.source];
    const Node other = choice.groups[edge.pair.target];
    if (one == other) continue;
    neighbours[one].push_back(other);
    neighbours[other].push_back(one);
  }
  Array<Node> seeds = tabulate<Node>(choice.group_count, std::identity());
  std::ranges::stable_sort(seeds, std::greater(),
                           [&](Node group) { return std::pair{group == first, sizes[group]}; });
  Array<Node> clusters(choice.group_count, -1);
  std::int64_t left = choice.count;
  for (const Node seed : seeds) {
    std::priority_queue<std::pair<std::int64_t, Node>> rim;
    for (rim.emplace(0, seed); !rim.empty() && (left > 0 || clusters[seed] < 0);) {
      const Node group = rim.top().second;
      rim.pop();
      if (clusters[group] >= 0) continue;
      clusters[group] = seed;
      left -= group == seed ? 0 : 1;
      for (const Node other : neighbours[group]) rim.emplace(sizes[other], other);
    }
  }
  return clusters;
}

}  // namespace

std::int64_t group_for_keeping(Choice& choice) {
  DisjointSets sets(choice.node_count);
  join_all(sets, choice.fixed);
  number_groups(choice, std::move(sets));
  return count_joins(choice);
}

std::int64_t group_for_adding(Choice& choice) {
  DisjointSets sets(choice.node_count);
  join_all(sets, choice.fixed);
  std::vector<Node> held = choice.anchors;
  for (const Prior& prior : choice.priors) held.push_back(prior.node);
  if (!held.empty()) {
    for (const Node node : held) sets.join(node, held.front());
    DisjointSets reach = sets;
    join_all(reach, choice.candidates);
    std::optional<Node> lost;
    for (Node node = 0; node < choice.node_count; ++node) {
      if (reach.find(node) != reach.find(held.front())) sets.join(node, *(lost = lost.value_or(node)));
    }
  }
  number_groups(choice, std::move(sets));
  const std::int64_t missing = count_joins(choice) - choice.count;
  if (missing <= 0) return 0;
  const Array<Node> clusters =
      grow_clusters(choice, held.empty() ? std::nullopt : std::optional(choice.groups[held.front()]));
  std::erase_if(choice.candidates, [&](const WeightedPair& edge) {
    const Node one = choice.groups[edge.pair.source];
    const Node other = choice.groups[edge.pair.target];
    return one == other || clusters[one] != clusters[other];
  });
  return missing;
}

}  // namespace syncbound::edge_plan
