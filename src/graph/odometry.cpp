#include "graph/odometry.hpp"

#include <map>

#include "base/fail.hpp"
#include "base/parallel_arrays.hpp"
#include "graph/pair_set.hpp"

namespace syncbound {

Array<char> odometry_rows(const Measurements& graph) {
  std::map<std::string, std::vector<std::pair<std::uint64_t, Node>>, std::less<>> chains;
  for (Node node = 0; node < graph.node_count; ++node) {
    const std::string name = graph.names.name(node);
    const std::size_t start = name.rfind(':') + 1;
    if (const auto pose = lookalike_integer(std::string_view(name).substr(start)))
      chains[name.substr(0, start)].emplace_back(*pose, node);
  }
  Array<Node> next = filled<Node>(graph.node_count, -1);
  for (auto& [robot, poses] : chains) {
    std::ranges::sort(poses);
    for (std::size_t k = 1; k < poses.size(); ++k) next[poses[k - 1].second] = poses[k].second;
  }
  const auto leads_to = [&](Node from, Node to) {
    return from >= 0 && from < graph.node_count && next[from] == to;
  };
  return tabulate<char>(std::ssize(graph.source), [&](std::int64_t row) {
    return leads_to(graph.source[row], graph.target[row]) || leads_to(graph.target[row], graph.source[row]);
  });
}

std::vector<NodePair> odometry_pairs(const Measurements& graph) {
  const Array<char> is_odometry = odometry_rows(graph);
  std::vector<NodePair> pairs;
  for (std::int64_t row = 0; row < std::ssize(is_odometry); ++row) {
    if (is_odometry[row] != 0) pairs.push_back(pair_in(graph, row));
  }
  return pairs;
}

void protect_pairs(Measurements& graph, std::span<const NodePair> pairs) {
  const PairSet wanted = checked_protection(pairs, graph.node_count);
  std::vector<NodePair> found;
  graph.is_protected.resize(graph.source.size());
  for (std::int64_t row = 0; row < std::ssize(graph.source); ++row) {
    if (!wanted.contains(pair_in(graph, row))) continue;
    graph.is_protected[row] = 1;
    found.push_back(pair_in(graph, row));
  }
  if (const std::int64_t idle = wanted.size() - PairSet(found).size(); idle > 0)
    graph.warnings.push_back(counted(idle, "protected pair") + " had no measurement to protect");
}

}  // namespace syncbound
