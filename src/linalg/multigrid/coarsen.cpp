#include "linalg/multigrid/coarsen.hpp"

#include "graph/row_builder.hpp"
#include "linalg/multigrid/aggregates.hpp"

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
  const auto is_low = [&](std::int64_t node) { return fine.length(node) <= kMaxLinks; };
  Array<char> marks = tabulate<char>(fine.rows(), [&](std::int64_t node) {
    if (!is_low(node)) return char{0};
    return has_earlier(node, is_low) ? kUndecided : char{1};
  });
  for (const Node node : indices_where(fine.rows(), [&](std::int64_t k) { return marks[k] == kUndecided; }))
    marks[node] = has_earlier(node, [&](Node other) { return marks[other] != 0; }) ? 0 : 1;
  return marks;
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
    return parallel_sum(fine.rows(),
                        [&](std::int64_t node) { return is_eliminated[node] == 0 ? 0.0 : term(node); });
  };
  const double saving = sum_eliminated(
      [&](std::int64_t node) { return Laplacian::kWorkPerRow + static_cast<double>(fine.length(node)); });
  const double in_chains = sum_eliminated([&](std::int64_t node) {
    const auto is_thin = [&](Node other) { return fine.length(other) <= 2; };
    return fine.length(node) <= 2 && std::ranges::any_of(fine.columns_of(node), is_thin) ? 1.0 : 0.0;
  });
  if (saving < least_saving * fine.work() && in_chains < kLeastInChains * fine.rows()) return std::nullopt;

  const Array<Node> kept =
      indices_where(fine.rows(), [&](std::int64_t node) { return is_eliminated[node] == 0; });
  Array<Node> number = filled<Node>(fine.rows(), -1);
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
  return result;
}

Coarsening aggregate(const Laplacian& fine) {
  const Aggregates aggregates = find_aggregates(fine);
  const Node count = aggregates.count;
  const Array<Node>& groups = aggregates.of_node;

  Coarsening result;
  SparseMatrix& interpolation = result.interpolation;
  interpolation =
      SparseMatrix::with_lengths(fine.rows(), [&](std::int64_t node) { return groups[node] >= 0 ? 1 : 0; });
  parallel_for(fine.rows(), [&](std::int64_t node) {
    for (const std::int64_t entry : interpolation.row(node)) {
      interpolation.columns[entry] = groups[node];
      interpolation.values[entry] = 1;
    }
  });
  result.restriction = transpose(interpolation, count);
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

}  // namespace syncbound
