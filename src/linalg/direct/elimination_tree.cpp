#include "linalg/direct/elimination_tree.hpp"

#include <numeric>

#include "linalg/direct/ordering.hpp"

namespace syncbound {
namespace {

Array<Node> inverse(const Array<Node>& permutation) {
  Array<Node> result(permutation.size());
  parallel_for(std::ssize(permutation),
               [&](std::int64_t k) { result[permutation[k]] = static_cast<Node>(k); });
  return result;
}

/// Liu's algorithm, with path compression. The columns of a piece touch those of no other.
Array<Node> find_parents(const SparseMatrix& graph, const Array<Node>& order, std::span<const Piece> pieces) {
  const Array<Node> position = inverse(order);
  Array<Node> parent = filled<Node>(graph.rows(), -1);
  Array<Node> shortcut = filled<Node>(graph.rows(), -1);
  const auto link = [&](Piece run) {
    for (Node column = run.begin; column < run.end; ++column) {
      graph.prefetch_columns(std::span(order).subspan(column));
      for (const std::int64_t entry : graph.row(order[column])) {
        for (Node below = position[graph.columns[entry]]; below >= 0 && below < column;) {
          const Node next = std::exchange(shortcut[below], column);
          if (next < 0) parent[below] = column;
          below = next;
        }
      }
    }
  };
  parallel_tasks(std::ssize(pieces), [&](std::int64_t index) { link(pieces[index]); });
  std::vector<Piece> done(pieces.begin(), pieces.end());
  std::erase_if(done, [](Piece piece) { return piece.size() == 0; });
  std::ranges::sort(done, {}, &Piece::begin);
  Node next = 0;
  for (const Piece piece : done) link({std::exchange(next, piece.end), piece.begin});
  link({next, graph.rows()});
  return parent;
}

/// The number of columns in each one's subtree.
Array<Node> subtree_sizes(const Array<Node>& parent) {
  Array<Node> size = filled<Node>(std::ssize(parent), 1);
  for (Node column = 0; column < std::ssize(parent); ++column) {
    if (parent[column] >= 0) size[parent[column]] += size[column];
  }
  return size;
}

/// Each column's number in a postorder that puts the largest child last, where it can join its parent's
/// supernode.
Array<Node> postorder(const Array<Node>& parent, const Array<Node>& size) {
  const auto count = static_cast<Node>(parent.size());
  Array<Node> largest = filled<Node>(count, -1);
  for (Node column = 0; column < count; ++column) {
    const Node above = parent[column];
    if (above < 0) continue;
    if (largest[above] < 0 || size[column] >= size[largest[above]]) largest[above] = column;
  }
  Array<Node> number(count);
  Array<Node> free_below(count);
  Node free_for_roots = count;
  for (Node column = count - 1; column >= 0; --column) {
    const Node above = parent[column];
    if (above >= 0 && largest[above] == column) {
      number[column] = number[above] - 1;
    } else {
      Node& limit = above < 0 ? free_for_roots : free_below[above];
      number[column] = limit - 1;
      limit -= size[column];
    }
    free_below[column] = number[column] - (largest[column] < 0 ? 0 : size[largest[column]]);
  }
  return number;
}

/// Gilbert, Ng and Peyton's method. Row i of the factor is a subtree rooted at i. Adding 1 at each of its
/// entries in the graph, and taking 1 off at the common ancestor of consecutive ones and above i, gives
/// weights whose subtree sums are 1 on that subtree and 0 elsewhere.
Array<Node> column_counts(const SparseMatrix& graph, const EliminationTree& tree,
                          const Array<Node>& first_below) {
  const Node count = graph.rows();
  Array<std::int64_t> weight = filled<std::int64_t>(count, 0);
  Array<Node> last_in_row = filled<Node>(count, -1);
  const auto parents = [&] {
    return tabulate<Node>(count, [&](std::int64_t column) { return tree.parent[column]; });
  };
  Array<Node> shortcut = parents();
  // In a postorder, the common ancestor is the first on the way up that is not before `column`.
  const auto visit = [&](Node row, Node column) {
    ++weight[column];
    Node ancestor = std::exchange(last_in_row[row], column);
    if (ancestor < 0) return;
    while (ancestor < column) {
      Node& next = shortcut[ancestor];
      if (next < column) next = shortcut[next];
      ancestor = next;
    }
    --weight[ancestor];
  };
  // A task takes the rows whose whole subtrees lie among its columns, and leaves the entries of the others.
  constexpr std::int64_t kColumns = 1 << 15;
  std::vector<std::vector<std::pair<Node, Node>>> left_over(ceil_div(count, kColumns));
  parallel_ranges(count, kColumns, [&](std::int64_t begin, std::int64_t end) {
    const auto take = [&](Node row, Node column) {
      if (row < end && first_below[row] >= begin) return visit(row, column);
      left_over[begin / kColumns].emplace_back(row, column);
    };
    for (auto column = static_cast<Node>(begin); column < end; ++column) {
      graph.prefetch_columns(std::span(tree.order).subspan(column));
      take(column, column);
      for (const std::int64_t entry : graph.row(tree.order[column])) {
        const Node row = tree.position[graph.columns[entry]];
        if (row > column) take(row, column);
      }
    }
  });
  shortcut = parents();
  for (const auto& [row, column] : left_over | std::views::join) visit(row, column);
  for (Node column = 0; column < count; ++column) {
    if (tree.parent[column] >= 0) weight[tree.parent[column]] += weight[column] - 1;
  }
  return tabulate<Node>(count, [&](std::int64_t column) { return weight[column]; });
}

}  // namespace

double EliminationTree::flops() const {
  return std::transform_reduce(counts.begin(), counts.end(), 0.0, std::plus(),
                               [](double count) { return count * count; });
}

double EliminationTree::factor_entries() const { return std::accumulate(counts.begin(), counts.end(), 0.0); }

EliminationTree analyse(const SparseMatrix& graph, const Array<Node>& order, std::span<const Piece> pieces) {
  const Array<Node> parent = find_parents(graph, order, pieces);
  const Array<Node> size = subtree_sizes(parent);
  const Array<Node> number = postorder(parent, size);
  Array<Node> first_below(order.size());
  EliminationTree tree;
  tree.order.resize(order.size());
  tree.parent.resize(order.size());
  parallel_for(graph.rows(), [&](std::int64_t column) {
    tree.order[number[column]] = order[column];
    tree.parent[number[column]] = parent[column] < 0 ? -1 : number[parent[column]];
    first_below[number[column]] = number[column] - size[column] + 1;
  });
  tree.position = inverse(tree.order);
  tree.counts = column_counts(graph, tree, first_below);
  return tree;
}

EliminationTree dense_tree(Node count) {
  EliminationTree tree{natural_order(count), natural_order(count), Array<Node>(count), Array<Node>(count)};
  for (Node column = 0; column < count; ++column) {
    tree.parent[column] = column + 1 < count ? column + 1 : -1;
    tree.counts[column] = count - column;
  }
  return tree;
}

}  // namespace syncbound
