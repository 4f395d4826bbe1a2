#include "cluster/partition/solved_parts.hpp"

#include "analysis/bound/queries.hpp"

namespace syncbound::partition {
namespace {

/// Keeps the largest variances that it is offered.
class Ranking {
 public:
  explicit Ranking(std::size_t count) : count_(count) {}

  void offer(const WeakNode& node) {
    if (count_ == 0 || std::isnan(node.variance.value) ||
        (worst_.size() == count_ && !is_before(node, worst_.back())))
      return;
    worst_.insert(std::ranges::upper_bound(worst_, node, is_before), node);
    if (worst_.size() > count_) worst_.pop_back();
  }
  void offer(const SolvedPart& part, const NodeVariance& node) {
    if (node.row >= 0) offer({part.member(node.row).node, node.variance});
  }
  std::vector<WeakNode> of_all(const Ranks& ranks) && {
    for (const WeakNode& node : ranks.gather(std::exchange(worst_, {}))) offer(node);
    return std::move(worst_);
  }

 private:
  static bool is_before(const WeakNode& a, const WeakNode& b) {
    return std::pair{a.variance.value, b.node} > std::pair{b.variance.value, a.node};
  }

  std::size_t count_;
  std::vector<WeakNode> worst_;
};

}  // namespace

WeakNode weakest_node(const Ranks& ranks, std::span<const SolvedPart> parts) {
  Ranking ranking(1);
  for (const SolvedPart& own : parts) {
    if (own.part.counted) ranking.offer(own, own.solved.result.weakest);
  }
  const std::vector<WeakNode> weakest = std::move(ranking).of_all(ranks);
  return weakest.empty() ? WeakNode{0} : weakest.front();
}

std::vector<WeakNode> worst_nodes(const Ranks& ranks, std::span<const SolvedPart> parts, std::size_t count) {
  Ranking ranking(count);
  for (const SolvedPart& own : parts) {
    if (!own.part.counted) continue;
    for (Node row = 0; row < std::ssize(own.solved.result.diagonal); ++row)
      ranking.offer(own, {row, own.variance(row)});
    for (const NodeVariance& suspect : own.solved.result.suspects) ranking.offer(own, suspect);
  }
  return std::move(ranking).of_all(ranks);
}

std::vector<NodeBound> list_nodes(const Ranks& ranks, const SpreadNetwork& network,
                                  std::span<const SolvedPart> parts, const Layout& homes,
                                  const Formulas& formulas) {
  using Role = SpreadNetwork::Role;
  struct Row {
    GlobalRow node;
    Role role;
    Estimate variance;
  };
  const Array<Row> rows = ranks.route<Row>([&](const auto& send) {
    const auto send_home = [&](const Row& row) { send(homes.owner(row.node), row); };
    for (Node row = 0; row < network.rows(); ++row) {
      if (network.role(row) != Role::counted) send_home({network.node(row), network.role(row), {}});
    }
    for (const SolvedPart& own : parts) {
      for (Node row = 0; own.part.counted && row < own.part.laplacian.rows(); ++row)
        send_home({own.member(row).node, Role::counted, own.variance(row)});
    }
  });
  std::vector<NodeBound> nodes;
  resize_on_huge_pages(nodes, homes.own());
  parallel_for(std::ssize(rows), [&](std::int64_t k) {
    const auto& [node, role, variance] = rows[k];
    const RotationBound bound = role == Role::counted
                                    ? formulas.node(variance)
                                    : (role == Role::anchor ? formulas.anchor() : formulas.unbounded());
    nodes[homes.row(node)] = {bound, role == Role::dropped ? -1 : homes.row(node), role == Role::anchor};
  });
  std::erase_if(nodes, [](const NodeBound& node) { return node.node < 0; });
  return nodes;
}

std::vector<AnchorEdge> find_anchor_edges(const SpreadNetwork& network) {
  const auto is_anchor = [&](Node row) { return network.role(row) == SpreadNetwork::Role::anchor; };
  const SparseMatrix& links = network.graph().links;
  const Array<GlobalRow> anchors = network.graph().with_ghosts<GlobalRow>(
      [&](Node row) { return is_anchor(row) ? network.node(row) : kNoRow; });
  std::vector<AnchorEdge> edges;
  for (Node row = 0; row < links.rows(); ++row) {
    for (const std::int64_t entry : links.row(row)) {
      const GlobalRow anchor = anchors[links.columns[entry]];
      if (anchor < anchors[row]) edges.push_back({row, anchor, links.values[entry]});
    }
  }
  return edges;
}

NamedEdges list_edges(const Ranks& ranks, const SpreadNetwork& network, std::span<const SolvedPart> parts,
                      std::span<const AnchorEdge> anchor_edges, std::span<const Place> places,
                      const Directory& directory, const Formulas& formulas) {
  struct Edge {
    GlobalRow lower;
    GlobalRow higher;
    EdgeBound bound;
  };
  struct End {
    GlobalRow node;
    double variance;
  };
  Array<Edge> edges;
  const auto add = [&](End one, End other, double weight, Estimate resistance, int free_ends, double volume) {
    edges.push_back({std::min(one.node, other.node), std::max(one.node, other.node),
                     bound_of_edge(formulas, {{}, weight}, resistance, {one.variance, other.variance},
                                   free_ends, volume)});
  };
  for (const SolvedPart& own : parts) {
    const Laplacian& laplacian = own.part.laplacian;
    const Array<End> ends = laplacian.with_ghosts(tabulate<End>(laplacian.rows(), [&](std::int64_t row) {
      return End{own.member(row).node, own.variance(row).value};
    }));
    for (const auto& [pair, weight, resistance] : own.solved.result.edges) {
      // Both ranks have an edge between them.
      if (pair.target < laplacian.rows() || ends[pair.source].node < ends[pair.target].node)
        add(ends[pair.source], ends[pair.target], weight, resistance, 2, own.member(pair.source).volume);
    }
  }
  for (const auto& [row, anchor, weight] : anchor_edges) {
    const bool is_free = places[row].part >= 0;
    const Estimate variance = is_free ? parts.front().variance(places[row].row) : Estimate();
    add({network.node(row), variance.value}, {anchor, 0}, weight, variance, is_free ? 1 : 0,
        network.volume(row));
  }
  edges = ranks.route<Edge>([&](const auto& send) {
    for (const Edge& edge : edges) send(directory.layout().owner(edge.lower), edge);
  });
  std::ranges::sort(edges, {}, [](const Edge& edge) { return std::pair{edge.lower, edge.higher}; });
  const KnownNodes known = directory.look_up(tabulate<GlobalRow>(2 * std::ssize(edges), [&](std::int64_t k) {
    return k % 2 == 0 ? edges[k / 2].lower : edges[k / 2].higher;
  }));
  NamedEdges result{std::vector<EdgeBound>(edges.size()), known.graph.names};
  parallel_for(std::ssize(edges), [&](std::int64_t k) {
    result.edges[k] = edges[k].bound;
    result.edges[k].pair = {known.find(edges[k].lower), known.find(edges[k].higher)};
  });
  return result;
}

}  // namespace syncbound::partition
