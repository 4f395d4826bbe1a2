#include "linalg/direct/cholesky.hpp"

#include <cmath>

#include "cpu/lanes.hpp"
#include "linalg/direct/node_pivot.hpp"

namespace syncbound {

using kernels::cpu::column_major;

namespace {

/// Runs body(index) over a front's groups of `size` columns, on all threads where it is large.
template <class Body>
void for_columns(std::int64_t count, int size, const Body& body) {
  // 2 MB, whose copy takes far longer than waking the threads.
  constexpr std::int64_t kLargeFront = 512;
  const bool threaded = count * size > kLargeFront && omp_in_parallel() == 0;
  parallel_for(count, body, threaded ? 32 : std::max<std::int64_t>(count, 1));
}

/// As kernels::cpu::Lanes, for a single column.
struct OneLane {
  static double load(const double* x, std::int64_t row) { return x[row]; }
  static void store(double* x, std::int64_t row, double value) { x[row] = value; }
};

template <int Width, int Bytes>
using SolveLanes = std::conditional_t<Width == 1, OneLane, kernels::cpu::Lanes<double, Width, Bytes>>;

/// Two digits below the ten that the files have.
constexpr double kNegligible = 1e-12;

}  // namespace

Cholesky::Cholesky(const SparseMatrix& graph, EliminationTree tree, SupernodeTree supernodes)
    : graph_(graph),
      tree_(std::move(tree)),
      supernodes_(std::move(supernodes)),
      owners_(graph.rows()),
      rows_(supernodes_.total_rows()),
      slots_(supernodes_.total_rows()),
      shares_(supernodes_.total_panel_entries()),
      pivots_(std::int64_t{graph.rows()} * unknowns()) {
  PerThread<Array<Node>> maps;
  supernodes_.walk(SupernodeTree::Direction::up, {}, "", [&](Node index) { find_rows(index, maps.local()); });
}

Panel Cholesky::panel(const Supernode& node) const {
  const std::int64_t rows = supernodes_.panel_rows(node);
  return {column_major(const_cast<double*>(shares_.data()) + node.panel_offset, rows),
          const_cast<double*>(pivots_.data()) + node.first, node.width, rows, unknowns()};
}

void Cholesky::find_rows(Node index, Array<Node>& slot_of) {
  const Supernode& node = supernodes_[index];
  const int size = unknowns();
  const auto [first, end] = places_of(node);
  std::fill(owners_.begin() + first, owners_.begin() + end, index);
  if (slot_of.empty()) slot_of.assign(graph_.rows(), 0);
  Node* const rows = rows_.data() + node.rows_offset;
  Node found = 0;
  const Node mark = -1 - index;
  const auto add = [&, after = end](Node place) {
    if (place >= after && std::exchange(slot_of[place], mark) != mark) rows[found++] = place;
  };
  supernodes_.for_children(index, [&](Node child) { for_places_below(supernodes_[child], add); });
  for (Node place = first; place < end && found * size < node.below; ++place) {
    for (const std::int64_t entry : graph_.row(tree_.order[place]))
      add(tree_.position[graph_.columns[entry]]);
  }
  std::sort(rows, rows + found);
  for (Node row = node.below - 1; size > 1 && row >= 0; --row)
    rows[row] = rows[row / size] * size + row % size;

  map_front(node, slot_of);
  supernodes_.for_children(index, [&](Node child) {
    auto slot = slots_.begin() + supernodes_[child].rows_offset;
    for_places_below(supernodes_[child], [&](Node place) {
      for (int unknown = 0; unknown < size; ++unknown) *slot++ = slot_of[place] + unknown;
    });
  });
}

void Cholesky::map_front(const Supernode& node, Array<Node>& slot_of) const {
  slot_of.resize(graph_.rows());
  Node slot = 0;
  const auto take = [&](Node place) { slot_of[place] = std::exchange(slot, slot + unknowns()); };
  for (auto [place, end] = places_of(node); place < end; ++place) take(place);
  for_places_below(node, take);
}

template <class Fill, class Factorise>
void Cholesky::factor_fronts(const Execution& execution, const Fill& fill, const Factorise& factorise) {
  const int size = unknowns();
  std::vector<Array<double>> updates(supernodes_.size());
  PerThread<Array<Node>> maps;
  supernodes_.walk(SupernodeTree::Direction::up, execution, "factorising", [&](Node index) {
    const Supernode& node = supernodes_[index];
    const Panel own = panel(node);
    Array<Node>& slot_of = maps.local();
    map_front(node, slot_of);
    updates[index].resize((std::int64_t{node.below} + size) * node.below);
    const MatrixView update = column_major(updates[index].data(), node.below + size);
    const Node first = places_of(node).first;
    for_columns(node.front() / size, size, [&](std::int64_t step) {
      const std::int64_t slot = step * size;
      if (slot >= node.width) {
        std::fill_n(&update(0, slot - node.width), size * (node.below + size), 0.0);
        return;
      }
      std::fill_n(&own.shares(0, slot), size * own.rows, 0.0);
      fill(tree_.order[first + step], own.shares.from(0, slot), node.front(), slot_of);
    });

    supernodes_.for_children(index, [&](Node child) {
      const std::span slots = slots_in_parent(supernodes_[child]);
      const std::int64_t count = std::ssize(slots);
      const Array<double> theirs = std::move(updates[child]);
      for_columns(count, 1, [&](std::int64_t column) {
        const double* const source = theirs.data() + column * (count + size);
        const std::int64_t skipped = slots[column] < node.width ? 0 : node.width;
        double* const target =
            skipped == 0 ? &own.shares(0, slots[column]) : &update(0, slots[column] - skipped);
        for (std::int64_t row = column + 1; row < count; ++row) target[slots[row] - skipped] += source[row];
        for (int row = 0; row < size; ++row) target[node.front() + row - skipped] += source[count + row];
      });
    });

    factorise(node, own);
    if (node.below > 0) add_fill(own, update);
  });
}

void Cholesky::factor(std::span<const double> ground, const Execution& execution) {
  const auto fill = [&](Node row, MatrixView weights, std::int64_t ground_row, const Array<Node>& slot_of) {
    weights.data[ground_row] = ground[row];
    const Node own = tree_.position[row];
    for (const std::int64_t entry : graph_.row(row)) {
      const Node other = tree_.position[graph_.columns[entry]];
      if (other > own) weights.data[slot_of[other]] = graph_.values[entry];
    }
  };
  factor_fronts(execution, fill, [](const Supernode& /*node*/, const Panel& own) { factor_panel(own); });
}

void Cholesky::factor(const BlockLaplacian& matrix, std::span<Unknowns> held,
                      std::span<const double> least_pivots, const Execution& execution) {
  const Axes& axes = matrix.axes();
  const auto fill = [&](Node row, MatrixView weights, std::int64_t ground_row, const Array<Node>& slot_of) {
    const auto put = [&](std::int64_t first, const Matrix6& block) {
      axes.put(block, &weights(first, 0), weights.column_stride);
    };
    if (matrix.has_prior(row)) put(ground_row, matrix.coupling_to_ground(row));
    for (const std::int64_t entry : graph_.row(row)) {
      const Node other = tree_.position[graph_.columns[entry]];
      if (other > tree_.position[row]) put(slot_of[other], matrix.coupling(row, entry));
    }
  };
  PerThread<std::vector<Vector3>> scratch;
  factor_fronts(execution, fill, [&](const Supernode& node, const Panel& own) {
    std::vector<Vector3>& places = scratch.local();
    places.clear();
    const auto take = [&](Node place) { places.push_back(matrix.position(tree_.order[place])); };
    for (auto [place, end] = places_of(node); place < end; ++place) take(place);
    for_places_below(node, take);
    places.emplace_back(Vector3::Zero());
    const auto rule = [&](const Panel& front, std::int64_t column) {
      const Node row = tree_.order[(node.first + column) / axes.size()];
      sum_node_pivot(front, column, axes, std::span(places).subspan(column / axes.size()), held[row],
                     least_pivots.empty() ? 0 : least_pivots[row]);
    };
    factor_panel(own, std::cref(rule));
  });
}

void Cholesky::invert(bool with_edges, const Execution& execution,
                      const std::function<void(Node, Node, const InverseFront&)>& visit) const {
  // A parent fills in the trailing block of each child's front.
  std::vector<Array<double>> fronts(supernodes_.size());
  PerThread<Array<Node>> maps;
  supernodes_.walk(SupernodeTree::Direction::down, execution, "inverting", [&](Node index) {
    const Supernode& node = supernodes_[index];
    Array<double> storage = std::move(fronts[index]);
    storage.resize(node.front() * node.front());
    const MatrixView inverse = column_major(storage.data(), node.front());
    for_columns(node.front(), 1, [&](std::int64_t slot) {
      std::fill_n(&inverse(0, slot), slot < node.width ? node.front() : node.width, 0.0);
    });
    invert_front(panel(node), inverse);

    if (with_edges) map_front(node, maps.local());
    const InverseFront front{inverse, tree_.position, maps.local()};
    Node place = places_of(node).first;
    for (Node slot = 0; slot < node.width; slot += unknowns()) visit(tree_.order[place++], slot, front);
    supernodes_.for_children(index, [&](Node child) {
      const std::span slots = slots_in_parent(supernodes_[child]);
      const Supernode& below = supernodes_[child];
      fronts[child].resize(below.front() * below.front());
      const MatrixView trailing =
          column_major(fronts[child].data(), below.front()).from(below.width, below.width);
      for_columns(below.below, 1, [&](std::int64_t column) {
        std::ranges::transform(slots, &trailing(0, column),
                               [source = &inverse(0, slots[column])](Node slot) { return source[slot]; });
      });
    });
  });
}

SelectedInverse Cholesky::selected_inverse(bool with_edges, const Execution& execution) const {
  SelectedInverse result{Array<double>(graph_.rows()), Array<double>(with_edges ? graph_.entries() : 0)};
  invert(with_edges, execution, [&](Node row, Node slot, const InverseFront& front) {
    result.diagonal[row] = front.inverse(slot, slot);
    if (!with_edges) return;
    for (const std::int64_t entry : graph_.row(row)) {
      const Node other = graph_.columns[entry];
      result.edges[entry] = front.comes_after(other, row) ? front.inverse(front.slot_of(other), slot) : NAN;
    }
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
  const int size = unknowns();
  Array<double> x(pivots_.size() * Width);
  const auto for_entries = [&](const auto& visit) {
    constexpr std::int64_t kAhead = 16;
    parallel_for(graph_.rows(), [&](std::int64_t place) {
      __builtin_prefetch(b + tree_.order[std::min<std::int64_t>(place + kAhead, graph_.rows() - 1)] * stride *
                                 size);
      T* row = b + tree_.order[place] * stride * size;
      for (std::int64_t column = place * size; column < (place + 1) * size; ++column, row += stride)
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
  const std::int64_t width = std::ssize(b) / std::ssize(pivots_);
  if (width == 1) return solve_columns<1>(b.data(), width);
  if (width == 4) return solve_columns<4>(b.data(), width);
  parallel_tasks(width / kStrip,
                 [&](std::int64_t strip) { solve_columns<kStrip>(&b[strip * kStrip], width); });
}

template <int Width, class Absorb, class IsNegligible>
void Cholesky::follow_paths(NodePair pair, double* work, const Absorb& absorb,
                            const IsNegligible& is_negligible) const {
  // Only the two paths towards the root hold anything. They are walked in step until they meet.
  const Node past_root = supernodes_.size();
  Node first = owners_[tree_.position[pair.source]];
  Node second = owners_[tree_.position[pair.target]];
  while (std::min(first, second) < past_root) {
    if (first > second) std::swap(first, second);
    const Supernode& node = supernodes_[first];
    if constexpr (Width == 1) {
      spread<OneLane>(node, work);
    } else {
      kernels::cpu::with_isa(kernels::cpu::best_isa(),
                             [&](auto bytes) { spread<SolveLanes<Width, bytes>>(node, work); });
    }
    for (Node column = node.first; column < node.first + node.width; ++column) absorb(column);
    std::fill_n(work + std::int64_t{node.first} * Width, std::int64_t{node.width} * Width, 0.0);
    const bool met = first == second;
    first = node.parent < 0 ? past_root : node.parent;
    if (!met) continue;
    second = first;
    if (!is_negligible(rows_below(node))) continue;
    for (const Node row : rows_below(node)) std::fill_n(work + std::int64_t{row} * Width, Width, 0.0);
    break;
  }
}

double Cholesky::resistance(NodePair pair, std::span<const double> diagonal, Array<double>& work) const {
  work.resize(graph_.rows(), 0.0);
  work[tree_.position[pair.source]] += 1;
  work[tree_.position[pair.target]] -= 1;
  double sum = 0;
  follow_paths<1>(
      pair, work.data(), [&](Node column) { sum += work[column] * work[column] / pivots_[column]; },
      [&](std::span<const Node> rows) {
        double remainder = 0;
        for (const Node row : rows) remainder += std::abs(work[row]) * std::sqrt(diagonal[tree_.order[row]]);
        return remainder * remainder <= kNegligible * sum;
      });
  return sum;
}

Matrix6 Cholesky::relative_covariance(NodePair pair, const Axes& axes, const Matrix6& carry,
                                      std::span<const double> diagonal, Array<double>& work) const {
  constexpr int kWidth = 8;
  const int size = axes.size();
  work.resize(pivots_.size() * kWidth, 0.0);
  const auto amounts = [&](std::int64_t column) { return Vector6::Map(&work[column * kWidth]); };
  for (int unknown = 0; unknown < size; ++unknown) {
    amounts(tree_.position[pair.target] * size + unknown)[axes[unknown]] += 1;
    amounts(tree_.position[pair.source] * size + unknown) -=
        carry.col(axes[unknown]).cwiseProduct(axes.mask());
  }
  Matrix6 sum = Matrix6::Zero();
  follow_paths<kWidth>(
      pair, work.data(),
      [&](Node column) {
        const Vector6 own = amounts(column);
        sum += own * (own / pivots_[column]).transpose();
      },
      [&](std::span<const Node> rows) {
        Vector6 remainder = Vector6::Zero();
        for (const Node row : rows)
          remainder +=
              amounts(row).cwiseAbs() * std::sqrt(diagonal[tree_.order[row / size] * size + row % size]);
        return (remainder.array().square() <= kNegligible * sum.diagonal().array()).all();
      });
  return sum;
}

Array<double> dense_matrix_of(std::int64_t order, const std::function<void(std::span<double>)>& multiply) {
  Array<double> matrix(order * order);
  parallel_ranges(order, kDenseColumns, [&](std::int64_t begin, std::int64_t end) {
    Array<double> some(order * kDenseColumns, 0.0);
    for (std::int64_t row = begin; row < end; ++row) some[row * kDenseColumns + row - begin] = 1;
    multiply(some);
    for (std::int64_t row = 0; row < order; ++row)
      std::copy_n(&some[row * kDenseColumns], end - begin, &matrix[row * order + begin]);
  });
  return matrix;
}

}  // namespace syncbound
