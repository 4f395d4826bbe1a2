#include "cluster/graph/placement.hpp"

#include "cluster/partition/groups.hpp"
#include "model/outliers/cluster_graph.hpp"

namespace syncbound::partition {
namespace {

/// Clusters that grow outwards from scattered rows, one link in a round.
Groups grow_clusters(const Job& job, const SpreadGraph& graph) {
  constexpr std::uint64_t kRowsPerSeed = 32;
  // In a chain, this leaves one row in twenty on its own.
  constexpr int kMostRounds = 48;
  constexpr double kNone = -1;
  Array<double> leaders = graph.with_ghosts([&](Node row) {
    const Position position = graph.layout.position(row);
    return scrambled(position + 1ULL) % kRowsPerSeed == 0 ? position : kNone;
  });
  Array<Node> waiting = indices_where(graph.rows(), [&](Node row) { return leaders[row] == kNone; });
  std::vector<std::pair<Node, double>> joining;
  for (int round = 0; round < kMostRounds; ++round) {
    joining.clear();
    for (const Node row : waiting) {
      // Rows start at different links, or all would join the same few clusters in a dense graph.
      const std::int64_t length = graph.links.length(row);
      const std::int64_t start = length > 0 ? row % length : 0;
      for (std::int64_t k = start; k < start + length; ++k) {
        const double leader =
            leaders[graph.links.columns[graph.links.offsets[row] + (k < length ? k : k - length)]];
        if (leader == kNone) continue;
        joining.emplace_back(row, leader);
        break;
      }
    }
    if (job.ranks.all(joining.empty())) break;
    for (const auto& [row, leader] : joining) leaders[row] = leader;
    std::erase_if(waiting, [&](Node row) { return leaders[row] != kNone; });
    graph.halo->fetch(leaders.data(), leaders.data() + graph.rows());
  }
  for (const Node row : waiting) leaders[row] = graph.layout.position(row);
  return {job, graph.layout, Array<Position>(leaders.begin(), leaders.begin() + graph.rows())};
}

bool has_shrunk(const Ranks& ranks, const SpreadGraph& graph, const SpreadGraph& coarse) {
  // The standard meshes keep less than a twentieth of their links, the hubs half, and the expander more.
  constexpr std::int64_t kLeastFactor = 3;
  return ranks.count(graph.links.entries() - kLeastFactor * coarse.links.entries()) >= 0;
}

/// PT-Scotch would take longer on a large graph than all the solves do, so it gets a graph of clusters. There
/// is no result where those have about as many links as the graph: then no partition is much better than
/// another.
std::optional<std::vector<int>> choose_ranks(const Job& job, const SpreadGraph& graph,
                                             const Array<double>& loads, bool has_counts) {
  constexpr std::int64_t kEntriesForEachRank = 1 << 19;
  constexpr std::int64_t kMostEntries = 1 << 28;
  const std::int64_t entries = job.ranks.count(graph.links.entries());
  if (has_counts && entries <= std::min(kMostEntries, kEntriesForEachRank * job.ranks.size)) {
    if (!job.ranks.all(graph.links.entries() > 0)) return std::nullopt;
    return job.petsc.partition(graph.view(), loads);
  }
  const Groups clusters = grow_clusters(job, graph);
  const SpreadGraph coarse = contracted(job, graph, clusters, [&](Node /*row*/, std::int64_t entry) {
    return has_counts ? graph.links.values[entry] : 1;
  });
  if (!has_shrunk(job.ranks, graph, coarse)) return std::nullopt;
  const std::optional<std::vector<int>> chosen =
      choose_ranks(job, coarse, clusters.collect(Combine::sum, [&](Node row) { return loads[row]; }), true);
  if (!chosen) return std::nullopt;
  const Array<double> of_slots = clusters.to_slots(Array<double>(chosen->begin(), chosen->end()));
  std::vector<int> ranks(graph.rows());
  for (Node row = 0; row < graph.rows(); ++row) ranks[row] = static_cast<int>(of_slots[clusters.slot(row)]);
  return ranks;
}

/// Whether it cuts fewer links than the present partition, and is about as even.
bool is_better(const Job& job, const SpreadGraph& graph, const Array<double>& loads,
               const std::vector<int>& ranks) {
  constexpr double kMostImbalance = 1.1;
  const Array<double> chosen = graph.with_ghosts([&](Node row) { return ranks[row]; });
  std::vector<double> new_loads(job.ranks.size);
  std::int64_t gain = 0;
  for (Node row = 0; row < graph.rows(); ++row) {
    new_loads[ranks[row]] += loads[row];
    for (const std::int64_t entry : graph.links.row(row)) {
      const Node column = graph.links.columns[entry];
      gain += (column >= graph.rows() ? 1 : 0) - (chosen[column] != chosen[row] ? 1 : 0);
    }
  }
  job.ranks.combine(new_loads, Combine::sum);
  const double heaviest = job.ranks.greatest(std::reduce(loads.begin(), loads.end()));
  return job.ranks.count(gain) > 0 && std::ranges::max(new_loads) <= kMostImbalance * heaviest;
}

Array<Node> breadth_first_order(const SpreadGraph& graph) {
  Array<Node> order;
  order.reserve(graph.rows());
  std::vector<bool> is_seen(graph.rows());
  std::size_t next = 0;
  for (Node start = 0; start < graph.rows(); ++start) {
    if (is_seen[start]) continue;
    is_seen[start] = true;
    for (order.push_back(start); next < order.size(); ++next) {
      graph.links.prefetch_columns(std::span(order).subspan(next));
      for (const std::int64_t entry : graph.links.row(order[next])) {
        const Node column = graph.links.columns[entry];
        if (column >= graph.rows() || is_seen[column]) continue;
        is_seen[column] = true;
        order.push_back(column);
      }
    }
  }
  return order;
}

}  // namespace

bool has_locality(const Job& job, const SpreadGraph& graph) {
  return has_shrunk(job.ranks, graph,
                    contracted(job, graph, grow_clusters(job, graph),
                               [](Node /*row*/, std::int64_t /*entry*/) { return 1; }));
}

void place_rows(const Job& job, SpreadGraph& graph, Array<Position>& nodes) {
  const auto rearrange = [&](const Array<Node>& order, std::span<const int> ranks) {
    graph = rearranged(job, graph, order, ranks);
    nodes = rearranged(job, nodes, order, ranks);
  };
  // Fewer rows than this make too few clusters to share out.
  constexpr std::int64_t kLeastRowsForEachRank = 256;
  if (job.ranks.size > 1 && graph.layout.total() >= kLeastRowsForEachRank * job.ranks.size) {
    const Array<double> loads = tabulate<double>(
        graph.rows(), [&](std::int64_t row) { return kLoadOfNode + graph.links.length(row); });
    const std::optional<std::vector<int>> ranks = choose_ranks(job, graph, loads, false);
    if (ranks && is_better(job, graph, loads, *ranks))
      rearrange(tabulate<Node>(graph.rows(), std::identity()), *ranks);
  }
  rearrange(breadth_first_order(graph), {});
}

}  // namespace syncbound::partition
