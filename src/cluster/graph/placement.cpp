#include "cluster/graph/placement.hpp"

#include "base/scramble.hpp"
#include "cluster/graph/groups.hpp"
#include "cluster/graph/limits.hpp"
#include "graph/network.hpp"
#include "graph/spread/rows.hpp"

namespace syncbound::partition {
namespace {

/// Clusters that grow outwards from scattered rows, one link in a round. It gives the leader of each column.
Array<GlobalRow> grow_clusters(const Job& job, const SpreadGraph& graph) {
  constexpr std::uint64_t kRowsPerSeed = 32;
  // In a chain, this leaves one row in twenty on its own.
  constexpr int kMostRounds = 48;
  Array<GlobalRow> leaders = graph.with_ghosts<GlobalRow>([&](Node row) {
    const GlobalRow global = graph.layout().global_row(row);
    return scrambled(global + 1ULL) % kRowsPerSeed == 0 ? global : kNoRow;
  });
  Array<Node> waiting = indices_where(graph.rows(), [&](Node row) { return leaders[row] == kNoRow; });
  std::vector<std::pair<Node, GlobalRow>> joining;
  for (int round = 0; round < kMostRounds; ++round) {
    joining.clear();
    for (const Node row : waiting) {
      // Rows start at different links, or all would join the same few clusters in a dense graph.
      const std::int64_t length = graph.links.length(row);
      const std::int64_t start = length > 0 ? row % length : 0;
      for (std::int64_t k = start; k < start + length; ++k) {
        const GlobalRow leader =
            leaders[graph.links.columns[graph.links.offsets[row] + (k < length ? k : k - length)]];
        if (leader == kNoRow) continue;
        joining.emplace_back(row, leader);
        break;
      }
    }
    if (job.ranks.all(joining.empty())) break;
    for (const auto& [row, leader] : joining) leaders[row] = leader;
    std::erase_if(waiting, [&](Node row) { return leaders[row] != kNoRow; });
    graph.links.halo->fetch(leaders.data());
  }
  for (const Node row : waiting) leaders[row] = graph.layout().global_row(row);
  return leaders;
}

/// The clusters of an expander are trees, and hold few of their rows' links. Some rows are enough to tell.
bool is_expander(const Ranks& ranks, const SpreadGraph& graph, const Array<GlobalRow>& leaders) {
  constexpr Node kStride = 16;
  constexpr double kMostInATree = 2.5;
  // The rows, their links, and those within their clusters.
  std::array<double, 3> counts{};
  for (std::int64_t row = 0; row < graph.rows(); row += kStride) {
    ++counts[0];
    for (const Node other : graph.links.columns_of(row))
      ++counts[1], counts[2] += leaders[other] == leaders[row] ? 1 : 0;
  }
  ranks.combine(counts, Combine::sum);
  return counts[2] < kMostInATree * counts[0] && 3 * counts[2] < counts[1];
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
    Array<Node> columns = graph.links.columns;
    to_global_rows(graph.links, columns);
    return job.petsc.partition({graph.layout().total(), graph.links.offsets, columns, graph.links.values},
                               loads);
  }
  const Array<GlobalRow> leaders = grow_clusters(job, graph);
  if (is_expander(job.ranks, graph, leaders)) return std::nullopt;
  const Groups clusters(job, graph.layout(), leaders);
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

/// Where no partition has a light cut, this keeps together the nodes that depend much on each other. They can
/// then share a block of the known part.
std::optional<std::vector<int>> keep_ties(const Job& job, const SpreadGraph& graph) {
  // Of each end's weight. On power-law, 0.08 gains nothing, and 0.3 takes half as many samples again.
  constexpr double kTie = 0.15;
  const SparseMatrix& links = graph.links;
  const Array<float> least = graph.with_ghosts<float>([&](Node row) { return kTie * links.row_sum(row); });
  const Groups groups = components(job, graph, [&](Node row, std::int64_t entry) {
    return links.values[entry] >= least[row] && links.values[entry] >= least[links.columns[entry]];
  });
  const Array<double> sizes = groups.to_slots(groups.collect(Combine::sum, [](Node /*row*/) { return 1; }));
  std::vector<int> ranks(graph.rows(), job.ranks.rank);
  for (Node row = 0; row < graph.rows(); ++row) {
    if (sizes[groups.slot(row)] > 1)
      ranks[row] = static_cast<int>(scrambled(groups.number(groups.slot(row))) % job.ranks.size);
  }
  return ranks;
}

/// Whether it cuts fewer links than the present partition, and is about as even.
bool is_better(const Job& job, const SpreadGraph& graph, const Array<double>& loads,
               const std::vector<int>& ranks) {
  constexpr double kMostImbalance = 1.1;
  const Array<int> chosen = graph.with_ghosts<int>([&](Node row) { return ranks[row]; });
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

}  // namespace

void place_rows(const Job& job, SpreadGraph& graph, Array<GlobalRow>& nodes) {
  // Fewer rows than this make too few clusters to share out.
  constexpr std::int64_t kLeastRowsForEachRank = 256;
  // With so many links for each ghost, as in a dense graph, an exchange costs nothing beside a product.
  constexpr std::int64_t kLinksForEachGhost = 200;
  if (graph.layout().total() < kLeastRowsForEachRank * job.ranks.size ||
      job.ranks.all(kLinksForEachGhost * std::ssize(graph.links.halo->ghosts) <= graph.links.entries()))
    return;
  const Array<double> loads =
      tabulate<double>(graph.rows(), [&](std::int64_t row) { return kLoadOfNode + graph.links.length(row); });
  std::optional<std::vector<int>> ranks = choose_ranks(job, graph, loads, false);
  if (!ranks && !job.ranks.all(!has_hubs(graph.links))) ranks = keep_ties(job, graph);
  if (!ranks || !is_better(job, graph, loads, *ranks)) return;
  const Array<Node> order = natural_order(graph.rows());
  nodes = moved<GlobalRow>(job.ranks, order, *ranks, [&](Node row) { return nodes[row]; });
  graph.rates = job.ranks.route<float>([&](const auto& send) {
    for (Node row = 0; row < graph.rows() && !graph.rates.empty(); ++row) {
      for (const std::int64_t entry : graph.links.row(row)) send((*ranks)[row], graph.rates[entry]);
    }
  });
  graph.links = rearranged(graph.links, graph.links.values, order, *ranks);
}

}  // namespace syncbound::partition
