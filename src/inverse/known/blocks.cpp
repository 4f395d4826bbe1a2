#include "inverse/known/blocks.hpp"

#include <numeric>

#include "base/resources.hpp"
#include "graph/disjoint_sets.hpp"
#include "linalg/direct/ordering.hpp"

namespace syncbound {
namespace {

/// What each node of each level holds of the finest one, and the node of the next level that it is part of,
/// or -1. A load counts the ends of links past two at each node, since only those cause fill.
struct Nesting {
  std::vector<Array<double>> loads;
  std::vector<Array<Node>> parents;
};

Nesting nesting_of(std::span<const Level> levels) {
  // It keeps the blocks of a tree small enough to share out among the threads.
  constexpr double kLeastLoad = 0.125;
  const Laplacian& fine = *levels.front().laplacian;
  Nesting nesting;
  nesting.loads.push_back(tabulate<double>(fine.rows(), [&](std::int64_t row) {
    return std::max(static_cast<double>(fine.length(row) - 2), kLeastLoad);
  }));
  for (const Level& level : levels.first(levels.size() - 1)) {
    const SparseMatrix& shares = level.interpolation;
    const Node count = (&level + 1)->laplacian->rows();
    const Array<Node>& parents =
        nesting.parents.emplace_back(tabulate<Node>(shares.rows(), [&](std::int64_t row) {
          return shares.length(row) == 0 || shares.largest_column(row) >= count ? -1
                                                                                : shares.largest_column(row);
        }));
    const Array<double>& finer = nesting.loads.back();
    nesting.loads.push_back(tabulate<double>(count, [&](std::int64_t row) {
      double load = 0;
      for (const Node member : level.restriction.columns_of(row))
        load += parents[member] == row ? finer[member] : 0;
      return load;
    }));
  }
  return nesting;
}

/// Lets each of these nodes join the block of its strongest neighbour while there is room, the most tightly
/// tied first. `blocks` has each node's, and `loads` each block's.
void join_neighbours(const Laplacian& graph, std::span<const Node> nodes, double limit, Array<Node>& blocks,
                     std::vector<double>& loads) {
  if (nodes.empty()) return;
  const Node first = blocks[nodes.front()];
  std::vector<std::tuple<double, Node, Node>> ties;
  for (const Node node : nodes) {
    if (graph.length(node) == 0) continue;
    const std::int64_t entry = std::ranges::max(graph.row(node), {}, [&](std::int64_t k) {
      return graph.columns[k] < graph.rows() ? graph.values[k] : 0;
    });
    if (graph.columns[entry] >= graph.rows()) continue;
    if (const Node other = blocks[graph.columns[entry]]; other >= first)
      ties.emplace_back(-graph.values[entry] / graph.degrees[node], blocks[node] - first, other - first);
  }
  std::ranges::sort(ties);
  DisjointSets sets(nodes.size());
  for (const auto& [share, own, other] : ties) {
    const double load = loads[first + sets.find(own)] + loads[first + sets.find(other)];
    if (load > limit || sets.find(own) == sets.find(other)) continue;
    sets.join(own, other);
    loads[first + sets.find(own)] = load;
  }
  for (const Node node : nodes) blocks[node] = first + sets.find(blocks[node] - first);
}

/// For each node, the number of its block, which is below `count`. From the top down, an aggregate becomes a
/// block once its load is within the limit.
Array<Node> find_blocks(std::span<const Level> levels, Node& count) {
  // About 250 nodes of a mesh. Four times as much saves under a sixth of the samples, and takes longer.
  constexpr double kMostLoad = 2000;
  const Nesting nesting = nesting_of(levels);
  const Array<double>& finest = nesting.loads.front();
  // A single block would leave a floating part with nothing to hold it.
  const double limit = std::min(kMostLoad, std::accumulate(finest.begin(), finest.end(), 0.0) / 4);
  Array<Node> blocks;
  std::vector<double> loads;
  for (std::size_t level = levels.size(); level-- > 0;) {
    const Array<double>& own = nesting.loads[level];
    const Array<Node> above = std::move(blocks);
    blocks = tabulate<Node>(std::ssize(own), [&](std::int64_t row) {
      return above.empty() || nesting.parents[level][row] < 0 ? -1 : above[nesting.parents[level][row]];
    });
    const Array<Node> starts = indices_where(static_cast<Node>(own.size()), [&](std::int64_t row) {
      return blocks[row] < 0 && (level == 0 || own[row] <= limit);
    });
    for (const Node row : starts) {
      blocks[row] = count++;
      loads.push_back(own[row]);
    }
    join_neighbours(*levels[level].laplacian, starts, limit, blocks, loads);
  }
  return blocks;
}

SparseMatrix links_where(const Laplacian& laplacian, const Array<Node>& blocks, bool are_within) {
  const auto is_kept = [&](std::int64_t row, std::int64_t entry) {
    const Node other = laplacian.columns[entry];
    return (other < laplacian.rows() && blocks[other] == blocks[row]) == are_within;
  };
  SparseMatrix links = SparseMatrix::with_lengths(laplacian.rows(), [&](std::int64_t row) {
    return std::ranges::count_if(laplacian.row(row), [&](std::int64_t entry) { return is_kept(row, entry); });
  });
  parallel_for(links.rows(), [&](std::int64_t row) {
    std::int64_t slot = links.offsets[row];
    for (const std::int64_t entry : laplacian.row(row)) {
      if (!is_kept(row, entry)) continue;
      links.columns[slot] = laplacian.columns[entry];
      links.values[slot++] = laplacian.values[entry];
    }
  });
  return links;
}

/// By minimum degree, for runs of blocks side by side.
EliminationTree order_blocks(const SparseMatrix& within, const SparseMatrix& members) {
  constexpr Node kRowsPerTask = 4096;
  std::vector<Piece> pieces{{0, 0}};
  for (Node block = 0; block < members.rows(); ++block) {
    if (pieces.back().size() >= kRowsPerTask) pieces.push_back({pieces.back().end, 0});
    pieces.back().end = static_cast<Node>(members.offsets[block + 1]);
  }
  Array<Node> slots(within.rows());
  parallel_for(within.rows(),
               [&](std::int64_t slot) { slots[members.columns[slot]] = static_cast<Node>(slot); });
  Array<Node> order(within.rows());
  parallel_tasks(std::ssize(pieces), [&](std::int64_t index) {
    const Piece piece = pieces[index];
    const std::span rows = std::span(members.columns).subspan(piece.begin, piece.size());
    SparseMatrix own;
    for (const Node row : rows) {
      for (const Node column : within.columns_of(row)) own.columns.push_back(slots[column] - piece.begin);
      std::sort(own.columns.begin() + own.offsets.back(), own.columns.end());
      own.offsets.push_back(std::ssize(own.columns));
    }
    std::ranges::transform(minimum_degree_order(own), order.begin() + piece.begin,
                           [&](Node k) { return rows[k]; });
  });
  return analyse(within, order, pieces);
}

}  // namespace

std::unique_ptr<Blocks> Blocks::build(std::span<const Level> levels, const Execution& execution) {
  const Laplacian& laplacian = *levels.front().laplacian;
  // The links again, the ordering, and a multivector in double precision.
  const double bytes = 16.0 * static_cast<double>(laplacian.entries()) + 272.0 * laplacian.rows();
  if (levels.size() == 1 || bytes > available_memory(execution) / 2) return nullptr;
  report_progress(execution, "blocks", 0);
  auto blocks = std::make_unique<Blocks>();
  if (laplacian.rows() == 0) return blocks;
  Node count = 0;
  Array<Node> owners = find_blocks(levels, count);
  blocks->within_ = links_where(laplacian, owners, true);
  const SparseMatrix& between = blocks->between_ = links_where(laplacian, owners, false);
  EliminationTree tree =
      order_blocks(blocks->within_, transpose(SparseMatrix::of_ones(std::move(owners)), count));
  SupernodeTree supernodes(tree);
  if (bytes + supernodes.peak_bytes() > available_memory(execution) / 2) return nullptr;
  const Array<double> ground = tabulate<double>(laplacian.rows(), [&](std::int64_t row) {
    return std::accumulate(between.values.begin() + between.offsets[row],
                           between.values.begin() + between.offsets[row + 1], laplacian.ground[row]);
  });
  blocks->cholesky_.emplace(blocks->within_, std::move(tree), std::move(supernodes))
      .factor(ground, execution);
  return blocks;
}

Array<double> Blocks::variances(const Laplacian& laplacian, const Execution& execution) const {
  if (!cholesky_) return {};
  Array<double> known = cholesky_->selected_inverse(false, execution).diagonal;
  if (!laplacian.floating) return known;
  Array<double> of_mean = filled(laplacian.rows(), 2 / laplacian.total_rows());
  solve<double>(of_mean);
  parallel_for(laplacian.rows(), [&](std::int64_t row) { known[row] -= of_mean[row]; });
  return known;
}

}  // namespace syncbound
