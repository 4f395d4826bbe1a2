#include "linalg/multigrid/spread_aggregates.hpp"

#include "base/scramble.hpp"

namespace syncbound {
namespace {

/// A node ends up within so many links of one that stays.
constexpr int kMostHops = 3;

/// For each row, the ghost that it would follow, or itself.
Array<Node> find_leaders(const Laplacian& fine, const Aggregates& own) {
  Array<Node> sizes = filled<Node>(own.count, 0);
  for (const Node group : own.of_node) {
    if (group != Aggregates::kGround) ++sizes[group];
  }
  return tabulate<Node>(fine.rows(), [&](Node row) {
    const Node group = own.of_node[row];
    if (row < fine.halo->interior || group == Aggregates::kGround || sizes[group] > 1) return row;
    // Ties are broken alike on all ranks, so that no more than two nodes follow each other in a ring.
    const Node leader = fine.columns[std::ranges::max(fine.row(row), {}, [&](std::int64_t entry) {
      return std::pair{fine.values[entry], ~fine.global_row(fine.columns[entry])};
    })];
    return leader < fine.rows() ? row : leader;
  });
}

/// For each row, how many leaders it follows to reach a node that stays.
Array<int> count_hops(const Laplacian& fine, const Array<Node>& leaders) {
  constexpr int kOpen = kMostHops + 1;
  const Array<GlobalRow> followed = fine.with_ghosts(
      tabulate<GlobalRow>(fine.rows(), [&](Node row) { return fine.global_row(leaders[row]); }));
  Array<int> hops = tabulate<int>(fine.rows(), [&](Node row) {
    const GlobalRow own = fine.global_row(row);
    return followed[leaders[row]] == own && own <= followed[row] ? 0 : kOpen;
  });
  for (int hop = 1; hop <= kMostHops; ++hop) {
    // Half of what is left stays, so that a long line of followers shrinks too.
    parallel_for(hop == kMostHops ? fine.rows() : 0, [&](Node row) {
      if (hops[row] == kOpen && scrambled(fine.global_row(row) + 1ULL) % 2 == 0) hops[row] = 0;
    });
    hops = fine.with_ghosts(std::move(hops));
    parallel_for(fine.rows(), [&](Node row) {
      if (hops[row] == kOpen && hops[leaders[row]] < hop) hops[row] = hop;
    });
  }
  std::ranges::replace(hops, kOpen, 0);
  return hops;
}

}  // namespace

SpreadAggregates spread_aggregates(const Laplacian& fine, const Aggregates& own, bool may_cross) {
  const Array<Node> leaders = may_cross ? find_leaders(fine, own) : natural_order(fine.rows());
  const Array<int> hops = count_hops(fine, leaders);

  enum Kind : char { kInterior, kBorder, kGone };
  Array<char> kinds = filled<char>(own.count, kInterior);
  const auto mark = [&](Node node, char kind) {
    if (node < fine.rows() && own.of_node[node] != Aggregates::kGround)
      kinds[own.of_node[node]] = std::max(kinds[own.of_node[node]], kind);
  };
  for (Node row = fine.halo->interior; row < fine.rows(); ++row) {
    mark(row, hops[row] > 0 ? kGone : kBorder);
    if (hops[row] == 0) continue;
    for (const Node other : fine.columns_of(row)) mark(other, kBorder);
  }
  const auto interior = static_cast<Node>(std::ranges::count(kinds, kInterior));
  const auto gone = static_cast<Node>(std::ranges::count(kinds, kGone));
  SpreadAggregates result{.layout = {fine.owners(), own.count - gone},
                          .interior = interior,
                          .cross = !fine.owners().all(gone == 0)};
  std::array<Node, 3> next{0, interior, 0};
  Array<Node> numbers(own.count);
  for (Node group = 0; group < own.count; ++group) numbers[group] = next[kinds[group]]++;

  Array<Node>& groups = result.groups = fine.with_ghosts(tabulate<Node>(fine.rows(), [&](Node row) {
    const Node group = own.of_node[row];
    return group == Aggregates::kGround ? kNoRow : result.layout.global_row(numbers[group]);
  }));
  for (int hop = 1; result.cross && hop <= kMostHops; ++hop) {
    parallel_for(fine.rows(), [&](Node row) {
      if (hops[row] == hop) groups[row] = groups[leaders[row]];
    });
    fine.halo->fetch(groups.data());
  }
  return result;
}

}  // namespace syncbound
