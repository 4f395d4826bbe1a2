#include "linalg/multigrid/coarsen.hpp"

#include "graph/row_builder.hpp"
#include "graph/spread/rows.hpp"
#include "linalg/multigrid/spread_aggregates.hpp"

namespace syncbound {
namespace {

/// Marks each node with few links, unless an earlier neighbour is marked.
Array<char> independent_low_degrees(const Laplacian& fine) {
  // Eliminating a node of three links adds at most three.
  constexpr std::int64_t kMaxLinks = 3;
  constexpr char kUndecided = 2;
  const auto has_earlier = [&](std::int64_t node, const auto& holds) {
    return std::ranges::any_of(fine.row(node), [&](std::int64_t entry) {
      return fine.columns[entry] < node && holds(fine.columns[entry]);
    });
  };
  const Node interior = fine.halo ? fine.halo->interior : fine.rows();
  const auto is_low = [&](std::int64_t node) { return node < interior && fine.length(node) <= kMaxLinks; };
  Array<char> marks = tabulate<char>(fine.rows(), [&](std::int64_t node) {
    if (!is_low(node)) return char{0};
    return has_earlier(node, is_low) ? kUndecided : char{1};
  });
  for (const Node node : indices_where(fine.rows(), [&](std::int64_t k) { return marks[k] == kUndecided; }))
    marks[node] = has_earlier(node, [&](Node other) { return marks[other] != 0; }) ? 0 : 1;
  return marks;
}

/// `coarse` was built with a row for each ghost too.
void make_spread(Laplacian& coarse, const Ranks& ranks, Layout layout, Array<GlobalRow> ghosts,
                 Node interior) {
  coarse.keep_rows(layout.own());
  coarse.ground.resize(layout.own());
  coarse.halo =
      std::make_shared<Halo>(ranks, std::move(layout), std::move(ghosts), interior, coarse.entries());
  coarse.degrees = coarse.with_ghosts(std::move(coarse.degrees));
}

void set_transfers(Node fine_rows, Node count, Coarsening& result) {
  const Array<Node>& groups = result.groups;
  SparseMatrix& interpolation = result.interpolation =
      SparseMatrix::with_lengths(fine_rows, [&](std::int64_t node) { return groups[node] >= 0 ? 1 : 0; });
  parallel_for(fine_rows, [&](std::int64_t node) {
    for (const std::int64_t entry : interpolation.row(node)) {
      interpolation.columns[entry] = groups[node];
      interpolation.values[entry] = 1;
    }
  });
  result.restriction = transpose(interpolation, count);
}

Coarsening contract(const Laplacian& fine, Array<Node> of_column, Node count) {
  Coarsening result{.groups = std::move(of_column)};
  const Array<Node>& groups = result.groups;
  set_transfers(fine.rows(), count, result);
  result.coarse = build_coarse(fine, count, [&](Node row, RowBuilder& links) {
    for (const std::int64_t member : result.restriction.row(row)) {
      const std::span upcoming = std::span(result.restriction.columns).subspan(member);
      fine.prefetch_columns(upcoming, true);
      for (const std::int64_t entry : fine.row(upcoming[std::min<std::size_t>(3, upcoming.size() - 1)]))
        __builtin_prefetch(&groups[fine.columns[entry]]);
      const Node node = upcoming.front();
      if (!fine.floating) links.add(count, fine.ground[node]);
      for (const std::int64_t entry : fine.row(node)) {
        const Node group = groups[fine.columns[entry]];
        links.add(group == Aggregates::kGround ? count : group, fine.values[entry]);
      }
    }
  });
  return result;
}

/// The ghosts' coarse rows have what this rank's nodes add to them. It sends those to their owners, which may
/// then have more ghosts.
void merge_across_ranks(const Laplacian& fine, const Layout& layout, Array<GlobalRow>& ghosts,
                        Coarsening& result) {
  const Ranks& ranks = fine.owners();
  Laplacian& pieces = result.coarse;
  const Node own = layout.own();
  for (Array<Node>* const columns : {&pieces.columns, &result.groups}) {
    for (Node& column : *columns) {
      if (column >= 0)
        column = static_cast<Node>(column < own ? layout.global_row(column) : ghosts[column - own]);
    }
  }
  const Array<Node> leaving = indices_where(
      pieces.rows(), [&](Node row) { return row >= own && result.restriction.length(row) > 0; });
  Counts sent(ranks.size);
  Array<Node> rows;
  Array<double> grounds;
  for (const Node row : leaving) {
    const RemoteRow remote = layout.find(ghosts[row - own]);
    ++sent[remote.rank];
    rows.push_back(remote.row);
    grounds.push_back(pieces.ground[row]);
  }
  const SparseMatrix arriving = exchange_rows(ranks, select_rows(pieces, leaving), sent);
  grounds = ranks.exchange(grounds.data(), sent);
  pieces.keep_rows(own);
  append_rows(pieces, arriving);
  ghosts = number_columns(layout, {pieces.columns, result.groups});
  const Node count = own + static_cast<Node>(ghosts.size());
  const SparseMatrix by_row = transpose(SparseMatrix::of_ones(ranks.exchange(rows.data(), sent)), own);
  result.coarse = build_coarse(fine, count, [&](Node row, RowBuilder& links) {
    if (row >= own) return;
    links.add(pieces, row, 1);
    links.add(count, pieces.ground[row]);
    for (const Node piece : by_row.columns_of(row)) {
      links.add(pieces, own + piece, 1);
      links.add(count, grounds[piece]);
    }
  });
  set_transfers(fine.rows(), count, result);
}

}  // namespace

std::optional<Coarsening> eliminate_low_degrees(const Laplacian& fine) {
  // The level must save this share of the work. On power-law it would save a ninth, and cost more than that.
  // Where time does not count, it is welcome anyway: the solver then stalls less often on weights 1e19 apart.
  const double least_saving = fine.is_small() ? 0.09 : 0.17;
  // Aggregates serve a chain far worse, in the cycle, as blocks and in the guesses at its variances. So
  // levels go on, however dense the rest is, until this share of the nodes is left to take out of chains.
  constexpr double kLeastInChains = 0.005;
  const Array<char> is_eliminated = independent_low_degrees(fine);
  const auto sum_eliminated = [&](const auto& term) {
    return fine.sum_over_rows([&](std::int64_t node) { return is_eliminated[node] == 0 ? 0.0 : term(node); });
  };
  const double saving = sum_eliminated(
      [&](std::int64_t node) { return Laplacian::kWorkPerRow + static_cast<double>(fine.length(node)); });
  const double in_chains = sum_eliminated([&](std::int64_t node) {
    const auto is_thin = [&](Node other) { return fine.length(other) <= 2; };
    return fine.length(node) <= 2 && std::ranges::any_of(fine.columns_of(node), is_thin) ? 1.0 : 0.0;
  });
  if (saving < least_saving * fine.work() && in_chains < kLeastInChains * fine.total_rows())
    return std::nullopt;

  const Array<Node> kept = indices_where(fine.column_count(), [&](std::int64_t node) {
    return node >= fine.rows() || is_eliminated[node] == 0;
  });
  Array<Node> number = filled<Node>(fine.column_count(), -1);
  parallel_for(std::ssize(kept), [&](std::int64_t row) { number[kept[row]] = static_cast<Node>(row); });
  Coarsening result;
  SparseMatrix& interpolation = result.interpolation;
  interpolation = SparseMatrix::with_lengths(
      fine.rows(), [&](std::int64_t node) { return number[node] >= 0 ? 1 : fine.length(node); });
  result.eliminated.resize(fine.rows());
  parallel_for(fine.rows(), [&](std::int64_t node) {
    std::int64_t slot = interpolation.offsets[node];
    result.eliminated[node] = number[node] >= 0 ? 0 : 1 / fine.degrees[node];
    if (number[node] >= 0) {
      interpolation.columns[slot] = number[node];
      interpolation.values[slot] = 1;
      return;
    }
    for (const std::int64_t entry : fine.row(node)) {
      interpolation.columns[slot] = number[fine.columns[entry]];
      interpolation.values[slot++] = fine.values[entry] * result.eliminated[node];
    }
  });
  const auto count = static_cast<Node>(kept.size());
  result.restriction = transpose(interpolation, count);
  result.coarse = build_coarse(fine, count, [&](Node row, RowBuilder& links) {
    if (kept[row] >= fine.rows()) return;
    links.add(count, fine.ground[kept[row]]);
    for (const std::int64_t entry : fine.row(kept[row])) {
      const Node other = fine.columns[entry];
      if (number[other] >= 0) {
        links.add(number[other], fine.values[entry]);
        continue;
      }
      links.add(count, fine.values[entry] * (fine.ground[other] * result.eliminated[other]));
      links.add(interpolation, other, fine.values[entry]);
    }
  });
  if (!fine.halo) return result;
  const Node removed = fine.column_count() - count;
  const Layout layout(fine.owners(), fine.rows() - removed);
  const Array<GlobalRow> places = fine.with_ghosts(
      tabulate<GlobalRow>(fine.rows(), [&](Node node) { return layout.global_row(number[node]); }));
  make_spread(result.coarse, fine.owners(), layout, {places.begin() + fine.rows(), places.end()},
              fine.halo->interior - removed);
  return result;
}

Coarsening aggregate(const Laplacian& fine, bool may_cross_ranks) {
  Aggregates own = find_aggregates(fine);
  if (!fine.halo) return contract(fine, std::move(own.of_node), own.count);
  auto [layout, interior, groups, cross] = spread_aggregates(fine, own, may_cross_ranks);
  Array<GlobalRow> ghosts = number_columns(layout, {groups});
  Coarsening result = contract(fine, std::move(groups), layout.own() + static_cast<Node>(ghosts.size()));
  if (cross) merge_across_ranks(fine, layout, ghosts, result);
  make_spread(result.coarse, fine.owners(), layout, std::move(ghosts), interior);
  if (cross) result.interpolation.halo = result.coarse.halo;
  return result;
}

void gather_coarse(const SparseMatrix& fine, Coarsening& coarsening) {
  to_global_rows(coarsening.coarse, coarsening.groups);
  coarsening.coarse = gather_whole(coarsening.coarse);
  set_transfers(fine.rows(), coarsening.coarse.rows(), coarsening);
}

Coarsening gather_fine(const Laplacian& fine) {
  Coarsening result{.coarse = fine, .groups = natural_order(fine.column_count())};
  gather_coarse(fine, result);
  return result;
}

void total_over_members(const SparseMatrix& fine, const SparseMatrix& coarse, std::span<double> sums,
                        int width) {
  if (!coarse.halo) return fine.owners().combine(sums, Combine::sum);
  const Halo& halo = *coarse.halo;
  halo.push(sums.data(), width);
  double* const border = sums.data() + std::int64_t{halo.interior} * width;
  double* const ghosts = sums.data() + std::int64_t{coarse.rows()} * width;
  halo.exchange->start_fetch(border, ghosts, sizeof(double) * width);
  halo.exchange->end_fetch(border, ghosts, sizeof(double) * width);
}

}  // namespace syncbound
