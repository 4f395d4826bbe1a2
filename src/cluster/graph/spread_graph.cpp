#include "cluster/graph/spread_graph.hpp"

#include "cluster/mpi/limits.hpp"

namespace syncbound::partition {

void SpreadGraph::connect(const Job& job) {
  require_indices(layout.total(), rows(), links.entries(), job.petsc.greatest_index());
  DistinctPositions others;
  for (Node& column : links.columns) {
    const auto position = static_cast<Position>(column);
    column = layout.owns(position) ? layout.row(position) : rows() + others.number(position);
  }
  ghosts = std::move(others).list();
  static_cast<void>(job.ranks.all(true));
  halo = job.petsc.halo(layout.starts(), ghosts);
}

SpreadGraph rearranged(const Job& job, const SpreadGraph& graph, std::span<const Node> order,
                       std::span<const int> ranks) {
  const auto rank_of = [&](Node row) { return ranks.empty() ? job.ranks.rank : ranks[row]; };
  Counts sent(job.ranks.size);
  for (const Node row : order) ++sent[rank_of(row)];
  Counts arriving = job.ranks.exchange_counts(sent);
  SpreadGraph result{{job.ranks, std::reduce(arriving.begin(), arriving.end())}};
  std::exclusive_scan(arriving.begin(), arriving.end(), arriving.begin(),
                      std::int64_t{result.layout.position(0)});
  Counts next = job.ranks.exchange_counts(arriving);
  Array<double> places = filled(graph.rows(), -1.0);
  for (const Node row : order) places[row] = static_cast<double>(next[rank_of(row)]++);
  places = graph.with_ghosts([&](Node row) { return places[row]; });

  const SparseMatrix& links = graph.links;
  const auto is_kept = [&](std::int64_t entry) { return places[links.columns[entry]] >= 0; };
  const Array<Node> lengths = rearranged(
      job,
      tabulate<Node>(graph.rows(),
                     [&](std::int64_t row) { return std::ranges::count_if(links.row(row), is_kept); }),
      order, ranks);
  result.links.offsets.assign(lengths.size() + 1, 0);
  std::inclusive_scan(lengths.begin(), lengths.end(), result.links.offsets.begin() + 1, std::plus(),
                      std::int64_t{0});

  // One array at a time, so that only one is held three times.
  const bool keeps_all = job.ranks.all(std::ssize(order) == graph.rows());
  const auto move = [&]<class T>(Array<T>& moved, const auto& value) {
    moved = job.ranks.route<T>([&](const auto& send) {
      for (const Node row : order) {
        for (const std::int64_t entry : links.row(row)) {
          if (keeps_all || is_kept(entry)) send(rank_of(row), value(entry));
        }
      }
    });
  };
  move(result.links.columns, [&](std::int64_t entry) {
    return static_cast<Node>(static_cast<Position>(places[links.columns[entry]]));
  });
  move(result.links.values, [&](std::int64_t entry) { return links.values[entry]; });
  if (!job.ranks.all(graph.rates.empty()))
    move(result.rates, [&](std::int64_t entry) { return graph.rates[entry]; });
  result.connect(job);
  return result;
}

}  // namespace syncbound::partition
