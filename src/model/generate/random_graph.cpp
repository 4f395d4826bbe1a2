#include "model/generate/random_graph.hpp"

#include <algorithm>
#include <numeric>

namespace syncbound::generate {

Measurements distinct_pairs(Node nodes, std::vector<NodePair> pairs) {
  for (NodePair& pair : pairs)
    pair = {std::min(pair.source, pair.target), std::max(pair.source, pair.target)};
  const auto key = [](NodePair pair) { return std::int64_t{pair.source} << 32 | pair.target; };
  std::ranges::sort(pairs, {}, key);
  Measurements graph{.node_count = nodes};
  for (std::size_t k = 0; k < pairs.size(); ++k) {
    if (pairs[k].source == pairs[k].target || (k > 0 && key(pairs[k]) == key(pairs[k - 1]))) continue;
    graph.source.push_back(pairs[k].source);
    graph.target.push_back(pairs[k].target);
  }
  return graph;
}

Measurements shuffled_largest_component(Measurements graph, Random& random) {
  std::vector<Node> leader(graph.node_count);
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](Node node) {
    while (leader[node] != node) node = leader[node] = leader[leader[node]];
    return node;
  };
  for (std::size_t row = 0; row < graph.source.size(); ++row)
    leader[find(graph.target[row])] = find(graph.source[row]);
  std::vector<Node> sizes(graph.node_count);
  for (Node node = 0; node < graph.node_count; ++node) ++sizes[find(node)];
  const auto largest = static_cast<Node>(std::ranges::max_element(sizes) - sizes.begin());

  Measurements result{.node_count = sizes[largest]};
  std::vector<Node> labels(result.node_count);
  for (Node count = 0; count < result.node_count; ++count) {
    labels[count] = count;
    std::swap(labels[count], labels[random.below(count + 1)]);
  }
  std::vector<Node> number(graph.node_count, -1);
  for (Node node = 0, next = 0; node < graph.node_count; ++node) {
    if (find(node) == largest) number[node] = labels[next++];
  }
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    if (number[graph.source[row]] < 0) continue;
    result.source.push_back(number[graph.source[row]]);
    result.target.push_back(number[graph.target[row]]);
    for (const auto column : {&Measurements::weight, &Measurements::kappa, &Measurements::inlier}) {
      if (!(graph.*column).empty()) (result.*column).push_back((graph.*column)[row]);
    }
  }
  return result;
}

}  // namespace syncbound::generate
