#include "analysis/plan/edges/choice.hpp"

#include "graph/assemble.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound::edge_plan {

Network network_with(const Choice& choice, std::span<const double> shares) {
  const Array<std::int64_t> present =
      indices_where(choice.size(), [&](std::int64_t k) { return shares[k] > 0; });
  const std::int64_t fixed = std::ssize(choice.fixed);
  Array<Node> sources(fixed + present.size());
  Array<Node> targets(sources.size());
  Array<double> weights(sources.size());
  parallel_for(std::ssize(sources), [&](std::int64_t row) {
    const WeightedPair& edge = row < fixed ? choice.fixed[row] : choice.candidates[present[row - fixed]];
    sources[row] = edge.pair.source;
    targets[row] = edge.pair.target;
    weights[row] = edge.weight * (row < fixed ? 1 : shares[present[row - fixed]]);
  });
  return build_network(assemble({choice.node_count, sources, targets, weights, {}, Repeats::sum}).adjacency,
                       choice.anchors, choice.priors, false);
}

Array<double> shares_of(const Chosen& chosen) {
  return tabulate<double>(std::ssize(chosen), [&](std::int64_t k) { return chosen[k]; });
}

std::int64_t count_joins(const Choice& choice) {
  DisjointSets sets(choice.group_count);
  std::int64_t joins = 0;
  for (const WeightedPair& edge : choice.candidates)
    joins += sets.join_if_apart(choice.groups[edge.pair.source], choice.groups[edge.pair.target]) ? 1 : 0;
  return joins;
}

Array<std::int64_t> joins_first(const Choice& choice, std::span<const std::int64_t> order) {
  DisjointSets sets(choice.group_count);
  Array<std::int64_t> joins;
  Array<std::int64_t> others;
  for (const std::int64_t index : order) {
    const NodePair pair = choice.candidates[index].pair;
    (sets.join_if_apart(choice.groups[pair.source], choice.groups[pair.target]) ? joins : others)
        .push_back(index);
  }
  joins.insert(joins.end(), others.begin(), others.end());
  return joins;
}

Chosen choose_in_order(const Choice& choice, std::span<const std::int64_t> order) {
  const Array<std::int64_t> sorted = joins_first(choice, order);
  Chosen chosen = filled<char>(choice.size(), 0);
  parallel_for(choice.count, [&](std::int64_t k) { chosen[sorted[k]] = 1; });
  return chosen;
}

}  // namespace syncbound::edge_plan
