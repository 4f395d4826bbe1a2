#include "inverse/covariances/free_rows.hpp"

#include "graph/spread/rows.hpp"

namespace syncbound {

FreeRows::FreeRows(const Network& network, const Team& team)
    : row_of(filled(std::ssize(network.places), kAnchor)) {
  join_parts(network);
  degrees = tabulate<Degree>(pattern->rows(), [&](std::int64_t row) {
    const std::span weights = std::span(pattern->values).subspan(pattern->offsets[row], pattern->length(row));
    return Degree{nodes[row], std::accumulate(weights.begin(), weights.end(), 0.0)};
  });
  if (team.partitions) keep_share(static_cast<const Ranks&>(team));
}

void FreeRows::join_parts(const Network& network) {
  for (const Part& part : network.parts) {
    const auto first = static_cast<Node>(nodes.size());
    nodes.insert(nodes.end(), part.nodes.begin(), part.nodes.end());
    counted.resize(nodes.size(), part.counted ? 1 : 0);
    depth = std::max(depth, part.depth);
    parallel_for(std::ssize(part.nodes),
                 [&](std::int64_t row) { row_of[part.nodes[row]] = first + static_cast<Node>(row); });
    if (part.nodes.size() == nodes.size() && !part.nodes.empty()) pattern = &part.laplacian;
  }
  if (pattern != nullptr && pattern->rows() == std::ssize(nodes)) return;
  const auto source = [&](std::int64_t row) {
    const Place place = network.places[nodes[row]];
    return std::pair{&network.parts[place.part].laplacian, place.row};
  };
  joined_ = SparseMatrix::with_lengths(
      std::ssize(nodes), [&](std::int64_t row) { return source(row).first->length(source(row).second); });
  parallel_for(joined_.rows(), [&](std::int64_t row) {
    const auto [own, own_row] = source(row);
    std::int64_t slot = joined_.offsets[row];
    for (const std::int64_t entry : own->row(own_row)) {
      joined_.columns[slot] = own->columns[entry] + static_cast<Node>(row) - own_row;
      joined_.values[slot++] = own->values[entry];
    }
  });
  pattern = &joined_;
}

// The rows are in breadth-first order, so a run of them is a slab of the graph.
void FreeRows::keep_share(const Ranks& ranks) {
  const auto load_before = [&](Node row) {
    return static_cast<double>(pattern->offsets[row]) + Laplacian::kWorkPerRow * row;
  };
  const auto start_of = [&](int rank) {
    return *std::ranges::lower_bound(std::views::iota(0, pattern->rows() + 1),
                                     load_before(pattern->rows()) * (1.0 * rank / ranks.size), {},
                                     load_before);
  };
  const Node first = start_of(ranks.rank);
  const Layout layout(ranks, start_of(ranks.rank + 1) - first);
  SparseMatrix slab =
      select_rows(*pattern, tabulate<Node>(layout.own(), [&](Node row) { return first + row; }));
  Array<GlobalRow> ghosts = number_columns(layout, {slab.columns});
  slab.halo = std::make_shared<Halo>(ranks, layout, std::move(ghosts), 0, slab.entries());
  Array<Node> order = natural_order(slab.rows());
  const Node interior = put_border_last(slab, order);
  joined_ = rearranged(slab, slab.values, order, {}, interior);
  pattern = &joined_;

  for (const Node node : nodes) row_of[node] = kElsewhere;
  counted = tabulate<char>(slab.rows(), [&](Node row) { return counted[first + order[row]]; });
  nodes =
      joined_.with_ghosts(tabulate<Node>(slab.rows(), [&](Node row) { return nodes[first + order[row]]; }));
  parallel_for(joined_.column_count(), [&](Node column) { row_of[nodes[column]] = column; });
}

}  // namespace syncbound
