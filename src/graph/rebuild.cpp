#include "graph/rebuild.hpp"

#include "graph/assemble.hpp"
#include "graph/pair_set.hpp"

namespace syncbound {

SparseMatrix whole_adjacency(const Network& network) {
  const std::int64_t count = std::ssize(network.places);
  Array<std::int64_t> to_anchors(count, 0);
  for (const WeightedPair& edge : network.anchor_edges) {
    ++to_anchors[edge.pair.source];
    ++to_anchors[edge.pair.target];
  }
  SparseMatrix adjacency = SparseMatrix::with_lengths(count, [&](std::int64_t node) {
    const Place place = network.places[node];
    return to_anchors[node] + (place.part < 0 ? 0 : network.parts[place.part].laplacian.length(place.row));
  });
  for (const Part& part : network.parts) {
    const auto copy_row = [&](std::int64_t row) {
      std::int64_t slot = adjacency.offsets[part.nodes[row]];
      for (const std::int64_t entry : part.laplacian.row(row)) {
        adjacency.columns[slot] = part.nodes[part.laplacian.columns[entry]];
        adjacency.values[slot++] = part.laplacian.values[entry];
      }
    };
    parallel_for(part.laplacian.rows(), copy_row, part.laplacian.grain());
  }
  for (const auto& [pair, weight] : network.anchor_edges) {
    for (const auto& [node, other] : {pair, NodePair{pair.target, pair.source}}) {
      const std::int64_t slot = adjacency.offsets[node + 1] - to_anchors[node]--;
      adjacency.columns[slot] = other;
      adjacency.values[slot] = weight;
    }
  }
  return adjacency;
}

PairWeights weights_of(const Network& network, std::span<const NodePair> pairs) {
  PairWeights weights;
  if (pairs.empty()) return weights;
  std::vector<bool> is_an_end(network.places.size());
  for (const NodePair pair : pairs) {
    weights[key_of(pair)] = 0;
    is_an_end[pair.source] = is_an_end[pair.target] = true;
  }
  const auto look_up = [&](const WeightedPair& link) {
    if (const auto found = weights.find(key_of(link.pair)); found != weights.end())
      found->second = link.weight;
  };
  for_each_link(network, look_up, [&](Node node) -> bool { return is_an_end[node]; });
  return weights;
}

std::vector<Node> anchors_of(const Network& network) {
  std::vector<Node> anchors;
  for (Node node = 0; node < std::ssize(network.places); ++node) {
    if (network.places[node].part == Place::kAnchor) anchors.push_back(node);
  }
  return anchors;
}

Network with_anchors(const Network& network, std::span<const Node> anchors, std::span<const Prior> priors) {
  return build_network(whole_adjacency(network), anchors, priors, network.dropped_nodes > 0);
}

Part pattern_of(Node node_count, std::span<const Node> sources, std::span<const Node> targets) {
  Part part{{assemble({node_count, sources, targets, {}, 1.0, Repeats::sum}).adjacency}};
  for (const Component& component : find_components(part.laplacian).list) {
    part.depth = std::max(part.depth, component.depth);
    part.breadth = std::max(part.breadth, component.breadth);
  }
  part.network_entries = part.laplacian.entries();
  return part;
}

Part component_of(const Part& part, std::size_t component) {
  const Laplacian& whole = part.laplacian;
  const Node begin = part.component_starts[component];
  const Node end = part.component_starts[component + 1];
  SparseMatrix block =
      SparseMatrix::with_lengths(end - begin, [&](std::int64_t row) { return whole.length(begin + row); });
  for (std::int64_t entry = 0; entry < block.entries(); ++entry) {
    block.columns[entry] = whole.columns[whole.offsets[begin] + entry] - begin;
    block.values[entry] = whole.values[whole.offsets[begin] + entry];
  }
  Part result{.laplacian = {std::move(block), Array<double>(end - begin, 0.0), true},
              .nodes = {part.nodes.begin() + begin, part.nodes.begin() + end},
              .component_starts = {0, end - begin},
              .depth = part.depth,
              .breadth = part.breadth};
  result.laplacian.sum_degrees();
  result.network_entries = result.laplacian.entries();
  return result;
}

}  // namespace syncbound
