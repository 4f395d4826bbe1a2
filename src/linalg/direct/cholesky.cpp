#include "linalg/direct/cholesky.hpp"

#include <cmath>

#include "cpu/lanes.hpp"

namespace syncbound {

using kernels::cpu::column_major;

namespace {

/// Runs body(column) over the columns of a front, on all threads where it is large.
template <class Body>
void for_columns(std::int64_t count, const Body& body) {
  // 2 MB, whose copy takes far longer than waking the threads.
  constexpr std::int64_t kLargeFront = 512;
  const bool threaded = count > kLargeFront && omp_in_parallel() == 0;
  parallel_for(count, body, threaded ? 32 : std::max<std::int64_t>(count, 1));
}

/// As kernels::cpu::Lanes, for a single column.
struct OneLane {
  static double load(const double* x, std::int64_t row) { return x[row]; }
  static void store(double* x, std::int64_t row, double value) { x[row] = value; }
};

template <int Width, int Bytes>
using SolveLanes = std::conditional_t<Width == 1, OneLane, kernels::cpu::Lanes<double, Width, Bytes>>;

}  // namespace

Cholesky::Cholesky(const SparseMatrix& graph, EliminationTree tree, SupernodeTree supernodes)
    : graph_(graph),
      tree_(std::move(tree)),
      supernodes_(std::move(supernodes)),
      owners_(graph.rows()),
      rows_(supernodes_.total_rows()),
      slots_(supernodes_.total_rows()),
      shares_(supernodes_.total_panel_entries()),
      pivots_(graph.rows()) {
  PerThread<Array<Node>> maps;
  supernodes_.walk(SupernodeTree::Direction::up, {}, "", [&](Node index) { find_rows(index, maps.local()); });
}

Panel Cholesky::panel(const Supernode& node) const {
  return {column_major(const_cast<double*>(shares_.data()) + node.panel_offset, node.panel_rows()),
          const_cast<double*>(pivots_.data()) + node.first, node.width, node.panel_rows()};
}

void Cholesky::find_rows(Node index, Array<Node>& slot_of) {
  const Supernode& node = supernodes_[index];
  const Node end = node.first + node.width;
  std::fill_n(owners_.begin() + node.first, node.width, index);
  if (slot_of.empty()) slot_of.assign(graph_.rows(), 0);
  Node* const rows = rows_.data() + node.rows_offset;
  Node found = 0;
  const Node mark = -1 - index;
  const auto add = [&](Node row) {
    if (row >= end && std::exchange(slot_of[row], mark) != mark) rows[found++] = row;
  };
  supernodes_.for_children(index,
                           [&](Node child) { std::ranges::for_each(rows_below(supernodes_[child]), add); });
  for (Node column = node.first; column < end && found < node.below; ++column) {
    for (const std::int64_t entry : graph_.row(tree_.order[column]))
      add(tree_.position[graph_.columns[entry]]);
  }
  std::sort(rows, rows + found);

  map_front(node, slot_of);
  supernodes_.for_children(index, [&](Node child) {
    std::ranges::transform(rows_below(supernodes_[child]), slots_.begin() + supernodes_[child].rows_offset,
                           [&](Node row) { return slot_of[row]; });
  });
}

void Cholesky::map_front(const Supernode& node, Array<Node>& slot_of) const {
  slot_of.resize(graph_.rows());
  Node slot = 0;
  for (; slot < node.width; ++slot) slot_of[node.first + slot] = slot;
  for (const Node row : rows_below(node)) slot_of[row] = slot++;
}

void Cholesky::factor(std::span<const double> ground, const Execution& execution) {
  std::vector<Array<double>> updates(supernodes_.size());
  PerThread<Array<Node>> maps;
  supernodes_.walk(SupernodeTree::Direction::up, execution, "factorising",
                   [&](Node index) { factor_front(index, ground, updates, maps.local()); });
}

void Cholesky::factor_front(Node index, std::span<const double> ground, std::vector<Array<double>>& updates,
                            Array<Node>& slot_of) {
  const Supernode& node = supernodes_[index];
  const Panel own = panel(node);
  const std::int64_t ground_row = node.front();
  map_front(node, slot_of);
  updates[index].resize((std::int64_t{node.below} + 1) * node.below);
  const MatrixView update = column_major(updates[index].data(), node.below + 1);
  for_columns(node.front(), [&](std::int64_t slot) {
    if (slot >= node.width) {
      std::fill_n(&update(0, slot - node.width), node.below + 1, 0.0);
      return;
    }
    double* const weights = &own.shares(0, slot);
    std::fill_n(weights, ground_row, 0.0);
    const Node row = tree_.order[node.first + slot];
    weights[ground_row] = ground[row];
    for (const std::int64_t entry : graph_.row(row)) {
      const Node other = tree_.position[graph_.columns[entry]];
      if (other > node.first + slot) weights[slot_of[other]] = graph_.values[entry];
    }
  });

  supernodes_.for_children(index, [&](Node child) {
    const std::span slots = slots_in_parent(supernodes_[child]);
    const std::int64_t count = std::ssize(slots);
    const Array<double> fill = std::move(updates[child]);
    for_columns(count, [&](std::int64_t column) {
      const double* const source = fill.data() + column * (count + 1);
      const std::int64_t skipped = slots[column] < node.width ? 0 : node.width;
      double* const target =
          skipped == 0 ? &own.shares(0, slots[column]) : &update(0, slots[column] - skipped);
      for (std::int64_t row = column + 1; row < count; ++row) target[slots[row] - skipped] += source[row];
      target[ground_row - skipped] += source[count];
    });
  });

  factor_panel(own);
  if (node.below > 0) add_fill(own, update);
}

SelectedInverse Cholesky::selected_inverse(bool with_edges, const Execution& execution) const {
  SelectedInverse result{Array<double>(graph_.rows()), Array<double>(with_edges ? graph_.entries() : 0)};
  // A parent fills in the trailing block of each child's front.
  std::vector<Array<double>> fronts(supernodes_.size());
  PerThread<Array<Node>> maps;
  supernodes_.walk(SupernodeTree::Direction::down, execution, "inverting", [&](Node index) {
    const Supernode& node = supernodes_[index];
    Array<double> storage = std::move(fronts[index]);
    storage.resize(node.front() * node.front());
    const MatrixView inverse = column_major(storage.data(), node.front());
    for_columns(node.front(), [&](std::int64_t slot) {
      std::fill_n(&inverse(0, slot), slot < node.width ? node.front() : node.width, 0.0);
    });
    invert_front(panel(node), inverse);

    if (with_edges) map_front(node, maps.local());
    for (Node slot = 0; slot < node.width; ++slot) {
      const Node row = tree_.order[node.first + slot];
      result.diagonal[row] = inverse(slot, slot);
      if (!with_edges) continue;
      for (const std::int64_t entry : graph_.row(row)) {
        const Node other = tree_.position[graph_.columns[entry]];
        result.edges[entry] = other > node.first + slot ? inverse(maps.local()[other], slot) : NAN;
      }
    }
    supernodes_.for_children(index, [&](Node child) {
      const std::span slots = slots_in_parent(supernodes_[child]);
      const Supernode& below = supernodes_[child];
      fronts[child].resize(below.front() * below.front());
      const MatrixView trailing =
          column_major(fronts[child].data(), below.front()).from(below.width, below.width);
      for_columns(below.below, [&](std::int64_t column) {
        std::ranges::transform(slots, &trailing(0, column),
                               [source = &inverse(0, slots[column])](Node slot) { return source[slot]; });
      });
    });
  });
  return result;
}

template <class Lanes>
void Cholesky::spread(const Supernode& node, double* x) const {
  const Panel own = panel(node);
  const std::span rows = rows_below(node);
  for (Node column = 0; column < node.width; ++column) {
    const auto amount = Lanes::load(x, node.first + column);
    if constexpr (std::is_same_v<Lanes, OneLane>) {
      if (amount == 0) continue;
    }
    const double* const shares = &own.shares(0, column);
    const auto pass = [&](Node row, double share) {
      Lanes::store(x, row, Lanes::load(x, row) + amount * share);
    };
    for (Node row = column + 1; row < node.width; ++row) pass(node.first + row, shares[row]);
    for (Node row = 0; row < node.below; ++row) pass(rows[row], shares[node.width + row]);
  }
}

template <class Lanes>
void Cholesky::collect(const Supernode& node, double* x) const {
  const Panel own = panel(node);
  const std::span rows = rows_below(node);
  for (Node column = node.width - 1; column >= 0; --column) {
    const double* const shares = &own.shares(0, column);
    auto value = Lanes::load(x, node.first + column) * (1 / own.pivots[column]);
    for (Node row = column + 1; row < node.width; ++row)
      value = value + Lanes::load(x, node.first + row) * shares[row];
    for (Node row = 0; row < node.below; ++row)
      value = value + Lanes::load(x, rows[row]) * shares[node.width + row];
    Lanes::store(x, node.first + column, value);
  }
}

template <int Width, class T>
void Cholesky::solve_columns(T* b, std::int64_t stride) const {
  using namespace kernels::cpu;
  Array<double> x(std::int64_t{graph_.rows()} * Width);
  const auto for_entries = [&](const auto& visit) {
    constexpr std::int64_t kAhead = 16;
    parallel_for(graph_.rows(), [&](std::int64_t column) {
      __builtin_prefetch(b +
                         tree_.order[std::min<std::int64_t>(column + kAhead, graph_.rows() - 1)] * stride);
      T* const row = b + tree_.order[column] * stride;
      unrolled<Width>([&](int k) { visit(row[k], x[column * Width + k]); });
    });
  };
  for_entries([](const T& given, double& own) { own = given; });
  with_isa(best_isa(), [&](auto bytes) {
    for (Node index = 0; index < supernodes_.size(); ++index)
      spread<SolveLanes<Width, bytes>>(supernodes_[index], x.data());
  });
  supernodes_.walk(SupernodeTree::Direction::down, {}, "", [&](Node index) {
    with_isa(best_isa(),
             [&](auto bytes) { collect<SolveLanes<Width, bytes>>(supernodes_[index], x.data()); });
  });
  for_entries([](T& result, const double& own) { result = static_cast<T>(own); });
}

void Cholesky::solve(std::span<double> b) const { solve_strips(b); }
void Cholesky::solve(std::span<float> b) const { solve_strips(b); }

template <class T>
void Cholesky::solve_strips(std::span<T> b) const {
  constexpr int kStrip = 8;
  const std::int64_t width = std::ssize(b) / graph_.rows();
  if (width == 1) return solve_columns<1>(b.data(), width);
  if (width == 4) return solve_columns<4>(b.data(), width);
  parallel_tasks(width / kStrip,
                 [&](std::int64_t strip) { solve_columns<kStrip>(&b[strip * kStrip], width); });
}

double Cholesky::resistance(NodePair pair, std::span<const double> diagonal, Array<double>& work) const {
  work.resize(graph_.rows(), 0.0);
  const Node source = tree_.position[pair.source];
  const Node target = tree_.position[pair.target];
  work[source] += 1;
  work[target] -= 1;
  // Only the two paths towards the root hold anything. They are walked in step until they meet.
  const Node past_root = supernodes_.size();
  Node first = owners_[source];
  Node second = owners_[target];
  double sum = 0;
  while (std::min(first, second) < past_root) {
    if (first > second) std::swap(first, second);
    const Supernode& node = supernodes_[first];
    spread<OneLane>(node, work.data());
    for (Node column = node.first; column < node.first + node.width; ++column) {
      const double amount = std::exchange(work[column], 0.0);
      sum += amount * amount / pivots_[column];
    }
    const bool met = first == second;
    first = node.parent < 0 ? past_root : node.parent;
    if (!met) continue;
    second = first;
    double remainder = 0;
    for (const Node row : rows_below(node))
      remainder += std::abs(work[row]) * std::sqrt(diagonal[tree_.order[row]]);
    // Two digits below the ten that the files have.
    constexpr double kNegligible = 1e-12;
    if (remainder * remainder <= kNegligible * sum) {
      for (const Node row : rows_below(node)) work[row] = 0;
      break;
    }
  }
  return sum;
}

}  // namespace syncbound
