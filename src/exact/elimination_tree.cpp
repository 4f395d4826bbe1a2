#include "exact/elimination_tree.hpp"

#include <numeric>

#include "exact/ordering.hpp"

namespace syncbound {
namespace {

Array<Node> inverse(const Array<Node>& permutation) {
  Array<Node> result(permutation.size());
  parallel_for(std::ssize(permutation),
               [&](std::int64_t k) { result[permutation[k]] = static_cast<Node>(k); });
  return result;
}

/// Liu's algorithm, with path compression.
Array<Node> find_parents(const SparseMatrix& graph, const Array<Node>& order) {
  const Array<Node> position = inverse(order);
  Array<Node> parent(graph.rows(), -1);
  Array<Node> shortcut(graph.rows(), -1);
  for (Node column = 0; column < graph.rows(); ++column) {
    graph.prefetch_columns(std::span(order).subspan(column));
    for (const std::int64_t entry : graph.row(order[column])) {
      for (Node below = position[graph.columns[entry]]; below >= 0 && below < column;) {
        const Node next = std::exchange(shortcut[below], column);
        if (next < 0) parent[below] = column;
        below = next;
      }
    }
  }
  return parent;
}

/// Each column's number in a postorder that puts the largest child last, where it can join its parent's
/// supernode.
Array<Node> postorder(const Array<Node>& parent) {
  const auto count = static_cast<Node>(parent.size());
  Array<Node> size(count, 1);
  Array<Node> largest(count, -1);
  for (Node column = 0; column < count; ++column) {
    const Node above = parent[column];
    if (above < 0) continue;
    size[above] += size[column];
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
Array<Node> column_counts(const SparseMatrix& graph, const EliminationTree& tree) {
  const Node count = graph.rows();
  Array<std::int64_t> weight(count, 0);
  Array<Node> last_in_row(count, -1);
  Array<Node> leader = natural_order(count);
  const auto visit = [&](Node row, Node column) {
    ++weight[column];
    Node ancestor = std::exchange(last_in_row[row], column);
    if (ancestor < 0) return;
    while (leader[ancestor] != ancestor) ancestor = leader[ancestor] = leader[leader[ancestor]];
    --weight[ancestor];
  };
  Array<Node> counts(count);
  for (Node column = 0; column < count; ++column) {
    graph.prefetch_columns(std::span(tree.order).subspan(column));
    visit(column, column);
    for (const std::int64_t entry : graph.row(tree.order[column])) {
      const Node row = tree.position[graph.columns[entry]];
      if (row > column) visit(row, column);
    }
    if (tree.parent[column] >= 0) leader[column] = tree.parent[column];
  }
  for (Node column = 0; column < count; ++column) {
    counts[column] = static_cast<Node>(weight[column]);
    if (tree.parent[column] >= 0) weight[tree.parent[column]] += weight[column] - 1;
  }
  return counts;
}

}  // namespace

double EliminationTree::flops() const {
  return std::transform_reduce(counts.begin(), counts.end(), 0.0, std::plus(),
                               [](double count) { return count * count; });
}

double EliminationTree::factor_entries() const { return std::accumulate(counts.begin(), counts.end(), 0.0); }

EliminationTree analyse(const SparseMatrix& graph, const Array<Node>& order) {
  const Array<Node> parent = find_parents(graph, order);
  const Array<Node> number = postorder(parent);
  EliminationTree tree;
  tree.order.resize(order.size());
  tree.parent.resize(order.size());
  parallel_for(graph.rows(), [&](std::int64_t column) {
    tree.order[number[column]] = order[column];
    tree.parent[number[column]] = parent[column] < 0 ? -1 : number[parent[column]];
  });
  tree.position = inverse(tree.order);
  tree.counts = column_counts(graph, tree);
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
