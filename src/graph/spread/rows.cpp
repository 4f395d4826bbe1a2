#include "graph/spread/rows.hpp"

#include <bit>

#include "base/distinct.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound {
namespace {

using Lists = std::initializer_list<std::span<Node>>;

/// Calls column_of(row) for each row of any rank.
template <class ColumnOf>
void renumber(Lists lists, const ColumnOf& column_of) {
  for (const std::span list : lists) {
    parallel_for(std::ssize(list), [&](std::int64_t k) {
      if (const auto row = static_cast<GlobalRow>(list[k]); row != kNoRow)
        list[k] = static_cast<Node>(column_of(row));
    });
  }
}

/// std::popcount is a call where the processor is not known to have the instruction.
Node count_bits(std::uint32_t bits) {
  bits -= bits >> 1U & 0x55555555U;
  bits = (bits & 0x33333333U) + (bits >> 2U & 0x33333333U);
  return static_cast<Node>(((bits + (bits >> 4U)) & 0x0F0F0F0FU) * 0x01010101U >> 24U);
}

Array<Node> lengths_of(const SparseMatrix& matrix) {
  return tabulate<Node>(matrix.rows(), [&](std::int64_t row) { return matrix.length(row); });
}

Array<std::int64_t> offsets_of(const Array<Node>& lengths) {
  Array<std::int64_t> offsets(lengths.size() + 1, 0);
  std::inclusive_scan(lengths.begin(), lengths.end(), offsets.begin() + 1, std::plus(), std::int64_t{0});
  return offsets;
}

SparseMatrix with_global_columns(const SparseMatrix& graph) {
  SparseMatrix copy{graph.offsets, graph.columns, graph.values};
  to_global_rows(graph, copy.columns);
  return copy;
}

/// The rows of `matrix` that belong to the ghosts of `graph`.
SparseMatrix ghost_rows(const SparseMatrix& graph, const SparseMatrix& matrix) {
  const Halo& halo = *graph.halo;
  Counts asked;
  const Array<Node> rows = halo.ranks.route<Node>(
      [&](const auto& send) {
        for (const GlobalRow ghost : halo.ghosts) {
          const auto [rank, row] = halo.layout.find(ghost);
          send(rank, row);
        }
      },
      &asked);
  return exchange_rows(halo.ranks, select_rows(matrix, rows), asked);
}

}  // namespace

Array<GlobalRow> number_columns(const Layout& layout, Lists lists) {
  Array<GlobalRow> ghosts;
  std::int64_t entries = 0;
  for (const std::span list : lists) entries += std::ssize(list);
  if (layout.total() > 16 * entries) {
    for (const std::span list : lists) {
      for (const Node column : list) {
        const auto row = static_cast<GlobalRow>(column);
        if (!layout.owns(row) && row != kNoRow) ghosts.push_back(row);
      }
    }
    sort_distinct(ghosts);
    renumber(lists, [&](GlobalRow row) {
      return layout.owns(row) ? layout.row(row)
                              : layout.own() + (std::ranges::lower_bound(ghosts, row) - ghosts.begin());
    });
    return ghosts;
  }
  // Up to there, a bit for each row takes less memory than the columns do.
  struct Word {
    std::uint32_t bits;
    Node before;
  };
  Array<Word> words(layout.total() / 32 + 1, Word{0, 0});
  // No branch on whose row it is could be predicted.
  for (const std::span list : lists) {
    for (const Node column : list) {
      const auto row = static_cast<GlobalRow>(column);
      if (row != kNoRow) words[row / 32].bits |= static_cast<std::uint32_t>(!layout.owns(row)) << row % 32;
    }
  }
  for (std::size_t k = 0; k < words.size(); ++k) {
    words[k].before = static_cast<Node>(ghosts.size());
    for (std::uint32_t bits = words[k].bits; bits != 0; bits &= bits - 1)
      ghosts.push_back(static_cast<GlobalRow>(32 * k + std::countr_zero(bits)));
  }
  renumber(lists, [&](GlobalRow row) {
    const Word word = words[row / 32];
    const std::array columns{layout.own() + word.before + count_bits(word.bits & ((1U << row % 32) - 1)),
                             layout.row(row)};
    return columns[static_cast<std::size_t>(layout.owns(row))];
  });
  return ghosts;
}

void to_global_rows(const SparseMatrix& graph, std::span<Node> columns) {
  parallel_for(std::ssize(columns), [&](std::int64_t k) {
    if (columns[k] >= 0) columns[k] = static_cast<Node>(graph.global_row(columns[k]));
  });
}

SparseMatrix select_rows(const SparseMatrix& matrix, std::span<const Node> rows) {
  SparseMatrix some =
      SparseMatrix::with_lengths(std::ssize(rows), [&](std::int64_t k) { return matrix.length(rows[k]); });
  parallel_for(some.rows(), [&](std::int64_t k) {
    const std::int64_t first = matrix.offsets[rows[k]];
    std::copy_n(matrix.columns.begin() + first, some.length(k), some.columns.begin() + some.offsets[k]);
    std::copy_n(matrix.values.begin() + first, some.length(k), some.values.begin() + some.offsets[k]);
  });
  return some;
}

void append_rows(SparseMatrix& matrix, const SparseMatrix& more) {
  const auto append = [](auto& items, const auto& others) {
    const std::size_t before = items.size();
    items.reserve(before + others.size());
    items.resize(before + others.size());
    std::ranges::copy(others, items.data() + before);
  };
  const std::int64_t before = matrix.entries();
  append(matrix.offsets, more.offsets | std::views::drop(1) |
                             std::views::transform([&](std::int64_t end) { return before + end; }));
  append(matrix.columns, more.columns);
  append(matrix.values, more.values);
}

SparseMatrix exchange_rows(const Ranks& ranks, SparseMatrix matrix, const Counts& rows_for_each) {
  Counts entries;
  std::int64_t row = 0;
  for (const std::int64_t count : rows_for_each) {
    entries.push_back(matrix.offsets[row + count] - matrix.offsets[row]);
    row += count;
  }
  matrix.offsets = offsets_of(ranks.exchange(lengths_of(matrix).data(), rows_for_each));
  matrix.columns = ranks.exchange(matrix.columns.data(), entries);
  matrix.values = ranks.exchange(matrix.values.data(), entries);
  return matrix;
}

SparseMatrix gather_rows(const Ranks& ranks, const SparseMatrix& matrix) {
  return {offsets_of(ranks.gather(lengths_of(matrix))), ranks.gather(matrix.columns),
          ranks.gather(matrix.values)};
}

Laplacian gather_whole(const Laplacian& laplacian) {
  const Ranks& ranks = laplacian.owners();
  return {gather_rows(ranks, with_global_columns(laplacian)), ranks.gather(laplacian.ground),
          laplacian.floating, ranks.gather(std::span(laplacian.degrees).first(laplacian.rows()))};
}

void append_ghost_rows(const SparseMatrix& graph, SparseMatrix& matrix) {
  if (graph.halo) append_rows(matrix, ghost_rows(graph, matrix));
}

Laplacian with_neighbourhood(const Laplacian& laplacian) {
  const Halo& near = *laplacian.halo;
  Laplacian wider{with_global_columns(laplacian)};
  append_ghost_rows(laplacian, wider);
  const Halo far(near.ranks, near.layout, number_columns(near.layout, {wider.columns}), 0, 0);
  const Array<std::int64_t> ends(wider.offsets.begin() + laplacian.rows(), wider.offsets.end());
  wider.offsets.resize(laplacian.rows() + std::size_t{1});
  std::size_t passed = 0;
  for (const GlobalRow ghost : far.ghosts) {
    while (passed < near.ghosts.size() && near.ghosts[passed] <= ghost) ++passed;
    wider.offsets.push_back(ends[passed]);
  }
  wider.degrees = laplacian.degrees;
  wider.degrees.resize(wider.rows());
  far.fetch(wider.degrees.data());
  return wider;
}

Node put_border_last(const SparseMatrix& graph, Array<Node>& order) {
  const Array<char> is_inside = tabulate<char>(graph.rows(), [&](std::int64_t row) {
    return std::ranges::all_of(graph.columns_of(row), [&](Node column) { return column < graph.rows(); });
  });
  return static_cast<Node>(
      std::ranges::stable_partition(order, [&](Node row) { return is_inside[row] != 0; }).begin() -
      order.begin());
}

SparseMatrix rearranged(const SparseMatrix& graph, std::span<const double> values,
                        std::span<const Node> order, std::span<const int> ranks, Node interior) {
  const Ranks& owners = graph.owners();
  const auto rank_of = [&](Node row) { return ranks.empty() ? owners.rank : ranks[row]; };
  Counts sent(owners.size);
  for (const Node row : order) ++sent[rank_of(row)];
  Counts arriving = owners.exchange_counts(sent);
  const Layout layout(owners, std::reduce(arriving.begin(), arriving.end()));
  std::exclusive_scan(arriving.begin(), arriving.end(), arriving.begin(), std::int64_t{layout.global_row(0)});
  Counts next_place = owners.exchange_counts(arriving);
  Counts next_slot(owners.size);
  std::exclusive_scan(sent.begin(), sent.end(), next_slot.begin(), std::int64_t{0});
  Array<GlobalRow> places = filled(graph.rows(), kNoRow);
  Array<Node> sources(order.size());
  for (const Node row : order) {
    places[row] = static_cast<GlobalRow>(next_place[rank_of(row)]++);
    sources[next_slot[rank_of(row)]++] = row;
  }
  places = graph.with_ghosts(std::move(places));

  const bool keeps_all = owners.all(std::ssize(order) == graph.rows());
  SparseMatrix result = SparseMatrix::with_lengths(std::ssize(sources), [&](std::int64_t k) {
    return keeps_all ? graph.length(sources[k])
                     : std::ranges::count_if(graph.columns_of(sources[k]),
                                             [&](Node column) { return places[column] != kNoRow; });
  });
  parallel_for(result.rows(), [&](std::int64_t k) {
    graph.prefetch_columns(std::span(sources).subspan(k), true);
    std::int64_t slot = result.offsets[k];
    for (const std::int64_t entry : graph.row(sources[k])) {
      const GlobalRow place = places[graph.columns[entry]];
      if (!keeps_all && place == kNoRow) continue;
      result.columns[slot] = static_cast<Node>(place);
      result.values[slot++] = values[entry];
    }
  });
  if (!owners.all(ranks.empty())) result = exchange_rows(owners, std::move(result), sent);
  Array<GlobalRow> ghosts = number_columns(layout, {result.columns});
  result.halo = std::make_shared<Halo>(owners, layout, std::move(ghosts), interior, result.entries());
  return result;
}

std::string describe_shares(const SparseMatrix& graph, int iterations) {
  const Ranks& ranks = graph.owners();
  const double rows = ranks.greatest(graph.rows());
  const double ghosts = ranks.greatest(graph.column_count() - graph.rows());
  return fmt::format("; {} in the check; {} with up to {} nodes and {} in the halo",
                     counted(iterations, "iteration"), counted(ranks.size, "rank"), rows, ghosts);
}

// A label crosses one border between ranks in each round, which suits a shallow graph.
Array<Node> number_components(const SparseMatrix& graph, Node& count) {
  DisjointSets sets(graph.column_count());
  for (Node row = 0; row < graph.rows(); ++row) {
    for (const Node other : graph.columns_of(row)) {
      if (other < row || other >= graph.rows()) sets.join(row, other);
    }
  }
  const Array<Node> roots = std::move(sets).roots();
  Array<GlobalRow> lowest =
      tabulate<GlobalRow>(graph.column_count(), [&](Node column) { return graph.global_row(column); });
  for (bool is_settled = false; !is_settled;) {
    const Array<GlobalRow> before = lowest;
    for (Node column = 0; column < graph.column_count(); ++column)
      lowest[roots[column]] = std::min(lowest[roots[column]], lowest[column]);
    parallel_for(graph.column_count(), [&](std::int64_t column) {
      if (roots[column] != column) lowest[column] = lowest[roots[column]];
    });
    lowest = graph.with_ghosts(std::move(lowest));
    is_settled = !graph.halo || graph.owners().all(lowest == before);
  }
  Array<GlobalRow> leaders;
  for (Node row = 0; row < graph.rows(); ++row) {
    if (lowest[row] == graph.global_row(row)) leaders.push_back(lowest[row]);
  }
  leaders = graph.owners().gather(leaders);
  count = static_cast<Node>(leaders.size());
  return tabulate<Node>(graph.column_count(), [&](std::int64_t column) {
    return std::ranges::lower_bound(leaders, lowest[column]) - leaders.begin();
  });
}

}  // namespace syncbound
