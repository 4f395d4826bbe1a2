#include "cluster/graph/spread_parts.hpp"

#include "base/scramble.hpp"
#include "graph/spread/rows.hpp"

namespace syncbound::partition {
namespace {

using Role = SpreadNetwork::Role;

/// No choice of a solver tells greater depths apart.
constexpr Node kDeep = 21;

/// The breadth-first level of each row, from the lowest node of its component, up to kDeep.
Array<Node> find_levels(const Ranks& ranks, const SpreadNetwork& network) {
  const SparseMatrix& links = network.graph().links;
  Array<Node> levels = filled(links.rows(), kDeep);
  Array<double> marks = tabulate<double>(links.column_count(), [&](Node column) {
    return column < links.rows() && network.node(column) == network.component(column) ? 1 : 0;
  });
  std::int64_t open = links.rows();
  for (Node level = 1; level < kDeep; ++level) {
    const Array<Node> front =
        indices_where(links.rows(), [&](Node row) { return marks[row] > 0 && levels[row] == kDeep; });
    for (const Node row : front) levels[row] = level;
    open -= std::ssize(front);
    if (ranks.all(open == 0)) break;
    for (const Node row : front) {
      for (const Node other : links.columns_of(row)) marks[other] = 1;
    }
    links.halo->push(marks.data());
  }
  return levels;
}

/// Through this rank's own links alone.
Array<Node> own_breadth_first(const SparseMatrix& links) {
  Array<Node> order;
  order.reserve(links.rows());
  std::vector<bool> is_seen(links.rows());
  is_seen.resize(links.column_count(), true);
  std::size_t next = 0;
  for (Node start = 0; start < links.rows(); ++start) {
    if (is_seen[start]) continue;
    is_seen[start] = true;
    for (order.push_back(start); next < order.size(); ++next) {
      links.prefetch_columns(std::span(order).subspan(next));
      for (const Node column : links.columns_of(order[next])) {
        if (is_seen[column]) continue;
        is_seen[column] = true;
        order.push_back(column);
      }
    }
  }
  return order;
}

/// Those of the components that are too large a share for one rank, by their lowest nodes.
Array<GlobalRow> large_components(const Ranks& ranks, const SpreadNetwork& network, Role role) {
  // On fewer nodes, samples of signs are now and then all alike, and stall the solver.
  constexpr double kFewNodes = 32;
  const double least =
      std::max(kFewNodes, static_cast<double>(network.summary().counts.nodes) / (4.0 * ranks.size));
  Array<GlobalRow> own;
  for (Node row = 0; row < network.rows(); ++row) {
    if (network.role(row) == role && network.node(row) == network.component(row) && network.size(row) > least)
      own.push_back(network.node(row));
  }
  Array<GlobalRow> all = ranks.gather(own);
  std::ranges::sort(all);
  return all;
}

/// `part.nodes` has its rows.
void fill(const SpreadNetwork& network, const Array<Role>& roles, const Array<Node>& levels, bool is_natural,
          Part& part) {
  const SparseMatrix& links = network.graph().links;
  const Ranks& ranks = links.owners();
  Array<Node>& order = part.nodes;
  Laplacian& laplacian = part.laplacian;
  // An order that has no locality leaves next to no interior either.
  if (ranks.all(is_natural && std::ssize(order) == links.rows())) {
    static_cast<SparseMatrix&>(laplacian) = links;
  } else {
    const Node interior = put_border_last(links, order);
    group_by_length(links, std::span(order).first(interior));
    group_by_length(links, std::span(order).subspan(interior));
    static_cast<SparseMatrix&>(laplacian) = rearranged(links, links.values, order, {}, interior);
  }
  laplacian.ground = tabulate<double>(laplacian.rows(), [&](std::int64_t row) {
    double ground = network.prior(order[row]);
    if (laplacian.length(row) == links.length(order[row])) return ground;
    for (const std::int64_t entry : links.row(order[row]))
      ground += roles[links.columns[entry]] == Role::anchor ? links.values[entry] : 0;
    return ground;
  });
  laplacian.sum_degrees();
  part.component_starts.push_back(laplacian.rows());
  part.depth = static_cast<Node>(ranks.greatest(
      parallel_max(laplacian.rows(), 0, [&](std::int64_t row) { return levels[order[row]]; })));
  part.network_entries = laplacian.halo->total_entries;
}

/// A component that one rank has already stays there.
Share gather_components(const Ranks& ranks, const SpreadNetwork& network, const Array<Node>& rows,
                        const Array<Member>& members) {
  const Groups& components = network.components();
  Array<double> here(components.slots(), 0.0);
  for (const Node row : rows) ++here[components.slot(row)];
  std::vector<int> homes(network.rows());
  for (const Node row : rows) {
    homes[row] = here[components.slot(row)] == network.size(row)
                     ? ranks.rank
                     : static_cast<int>(scrambled(network.component(row)) % ranks.size);
  }
  const SparseMatrix& links = network.graph().links;
  SparseMatrix adjacency = rearranged(links, links.values, rows, homes);
  adjacency.halo.reset();
  Share share{.members = moved<Member>(ranks, rows, homes, [&](Node row) { return members[row]; })};
  if (share.members.empty()) return share;
  share.network = build_network(std::move(adjacency), {}, {}, false);
  for (Part& part : share.network.parts) part.counted = !network.has_anchors();
  return share;
}

}  // namespace

SpreadParts::SpreadParts(const Job& job, const SpreadNetwork& network, bool with_unreachable) {
  const SparseMatrix& links = network.graph().links;
  const Role floating = network.has_anchors() ? Role::unreachable : Role::counted;
  const bool with_floating = floating == Role::counted || with_unreachable;
  const Array<GlobalRow> large =
      with_floating ? large_components(job.ranks, network, floating) : Array<GlobalRow>();
  const std::int32_t grounded = network.has_anchors() ? 1 : 0;
  std::vector<Part>& parts = spread.network.parts;
  parts.resize(grounded + large.size());
  const auto elsewhere = static_cast<std::int32_t>(parts.size());
  const auto part_of = [&](Node row) {
    if (network.role(row) == Role::anchor) return Place::kAnchor;
    if (network.role(row) == Role::dropped) return Place::kDropped;
    if (network.role(row) != floating) return 0;
    const auto found = std::ranges::lower_bound(large, network.component(row));
    return found != large.end() && *found == network.component(row)
               ? grounded + static_cast<std::int32_t>(found - large.begin())
               : elsewhere;
  };
  Array<Place>& places = spread.network.places =
      tabulate<Place>(links.rows(), [&](Node row) { return Place{part_of(row), 0, 0}; });
  spread.members = tabulate<Member>(links.rows(),
                                    [&](Node row) { return Member{network.node(row), network.volume(row)}; });

  const Array<Node> levels = find_levels(job.ranks, network);
  const Node depth = parallel_max(links.rows(), 0, [&](std::int64_t row) { return levels[row]; });
  Array<Node> small;
  const bool is_natural = !gains_from_reordering(links, depth);
  for (const Node row : is_natural ? natural_order(links.rows()) : own_breadth_first(links)) {
    const std::int32_t part = places[row].part;
    if (part >= 0) (part < elsewhere ? parts[part].nodes : small).push_back(row);
  }
  const Array<Role> roles = network.graph().with_ghosts<Role>([&](Node row) { return network.role(row); });
  for (std::int32_t index = 0; index < elsewhere; ++index) {
    Part& part = parts[index];
    part.laplacian.floating = index >= grounded;
    part.counted = index < grounded || !network.has_anchors();
    fill(network, roles, levels, is_natural && job.ranks.size > 1, part);
    parallel_for(std::ssize(part.nodes), [&](Node row) { places[part.nodes[row]].row = row; });
  }
  if (with_floating && !job.ranks.all(small.empty()))
    local = gather_components(job.ranks, network, small, spread.members);
}

}  // namespace syncbound::partition
