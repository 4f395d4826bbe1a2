#include "linalg/direct/dense_front.hpp"

#include "base/array.hpp"
#include "base/parallel.hpp"
#include "linalg/gauge.hpp"

namespace syncbound {
namespace {

using kernels::cpu::best_isa;
using kernels::cpu::column_major;
using kernels::cpu::multiply_add;
using kernels::cpu::with_isa;

void add_multiple(double* __restrict target, const double* __restrict source, double factor,
                  std::int64_t count) {
  for (std::int64_t k = 0; k < count; ++k) target[k] += source[k] * factor;
}

/// Adds to a column, from row `first` on, the fill of the columns [begin, end).
void take_fill(const Panel& panel, std::int64_t column, std::int64_t first, std::int64_t begin,
               std::int64_t end) {
  for (std::int64_t earlier = begin; earlier < end; ++earlier) {
    add_multiple(&panel.shares(first, column), &panel.shares(first, earlier),
                 panel.shares(column, earlier) * panel.pivots[earlier], panel.rows - first);
  }
}

void factor_narrow(const Panel& panel, std::int64_t begin, std::int64_t end) {
  for (std::int64_t column = begin; column < end; ++column) {
    const std::int64_t count = panel.rows - column - 1;
    double* const weights = &panel.shares(column + 1, column);
    take_fill(panel, column, column + 1, begin, column);
    double pivot = 0;
#pragma omp simd reduction(+ : pivot) simdlen(8)
    for (std::int64_t k = 0; k < count; ++k) pivot += weights[k];
    panel.pivots[column] = pivot;
    const double reciprocal = 1 / pivot;
    for (std::int64_t k = 0; k < count; ++k) weights[k] *= reciprocal;
  }
}

void factor_nodes(const Panel& panel, const NodePivot& rule, std::int64_t begin, std::int64_t end) {
  for (std::int64_t node = begin; node < end; node += panel.unknowns) {
    const std::int64_t next = node + panel.unknowns;
    for (std::int64_t column = node; column < next; ++column) take_fill(panel, column, next, begin, node);
    rule(panel, node);
    for (std::int64_t column = node; column < next; ++column) {
      take_fill(panel, column, column + 1, node, column);
      for (std::int64_t earlier = node; earlier < column; ++earlier)
        panel.pivots[column] -=
            panel.shares(column, earlier) * panel.pivots[earlier] * panel.shares(column, earlier);
      const double reciprocal = 1 / panel.pivots[column];
      for (std::int64_t row = column + 1; row < panel.rows; ++row) panel.shares(row, column) *= reciprocal;
    }
  }
}

/// target += the fill that columns [begin, end) create in `columns` columns, from row and column `corner` on.
void add_fill_of(const Panel& panel, std::int64_t begin, std::int64_t end, std::int64_t corner,
                 std::int64_t columns, MatrixView target) {
  const MatrixView source = panel.shares.from(corner, begin);
  multiply_add({panel.rows - corner, columns, end - begin, source, source.transposed(), target,
                panel.pivots + begin, true});
}

void factor_columns(const Panel& panel, const NodePivot& rule, std::int64_t begin, std::int64_t end) {
  // Two register blocks of the matrix product, below which packing costs more than it saves.
  constexpr std::int64_t kNarrow = 16;
  const std::int64_t narrow = kNarrow / panel.unknowns * panel.unknowns;
  if (end - begin <= narrow) {
    return with_isa(best_isa(), [&](auto /*bytes*/) {
      rule ? factor_nodes(panel, rule, begin, end) : factor_narrow(panel, begin, end);
    });
  }
  const std::int64_t middle = begin + ceil_div(end - begin, 2 * narrow) * narrow;
  factor_columns(panel, rule, begin, middle);
  add_fill_of(panel, begin, middle, middle, end - middle, panel.shares.from(middle, middle));
  factor_columns(panel, rule, middle, end);
}

/// reach = (I - P)^-1 for a diagonal block of P.
void invert_triangle(MatrixView shares, std::int64_t order, MatrixView reach) {
  for (std::int64_t column = order - 1; column >= 0; --column) {
    reach(column, column) = 1;
    for (std::int64_t later = column + 1; later < order; ++later) {
      add_multiple(&reach(later, column), &reach(later, later), shares(later, column), order - later);
    }
  }
}

/// Takahashi's recurrence one column at a time, for fronts too small to gain from matrix products.
void invert_narrow(const Panel& panel, MatrixView inverse) {
  const std::int64_t order = panel.rows - panel.unknowns;
  for (std::int64_t column = panel.width - 1; column >= 0; --column) {
    const std::int64_t next = column + 1;
    for (std::int64_t row = next; row < order; ++row) {
      add_multiple(&inverse(next, column), &inverse(next, row), panel.shares(row, column), order - next);
    }
    double diagonal = 1 / panel.pivots[column];
    for (std::int64_t row = next; row < order; ++row) {
      diagonal += panel.shares(row, column) * inverse(row, column);
      inverse(column, row) = inverse(row, column);
    }
    inverse(column, column) = diagonal;
  }
}

}  // namespace

void factor_panel(const Panel& panel, const NodePivot& rule) { factor_columns(panel, rule, 0, panel.width); }

void add_fill(const Panel& panel, MatrixView update) {
  add_fill_of(panel, 0, panel.width, panel.width, panel.rows - panel.width - panel.unknowns, update);
}

void invert_front(const Panel& panel, MatrixView inverse) {
  const std::int64_t order = panel.rows - panel.unknowns;
  // One register block of the matrix product has 24 rows, and one of its tiles a depth of 192.
  if (panel.width <= 2 || order <= 24) {
    return with_isa(best_isa(), [&](auto /*bytes*/) { invert_narrow(panel, inverse); });
  }
  const std::int64_t block = order > 2000 ? 192 : 64;
  Array<double> scratch;
  for (std::int64_t begin = (panel.width - 1) / block * block; begin >= 0; begin -= block) {
    const std::int64_t width = std::min(block, panel.width - begin);
    const std::int64_t end = begin + width;
    const std::int64_t rest = order - end;
    scratch.assign((width + rest + 1) * width, 0.0);
    const MatrixView reach = column_major(scratch.data(), width);
    const MatrixView exits = column_major(scratch.data() + width * width, rest);
    double* const variances = scratch.data() + (width + rest) * width;
    for (std::int64_t k = 0; k < width; ++k) variances[k] = 1 / panel.pivots[begin + k];
    with_isa(best_isa(),
             [&](auto /*bytes*/) { invert_triangle(panel.shares.from(begin, begin), width, reach); });

    // With K this block and R the rest: exits = P_RK reach, Z_RK = Z_RR exits, Z_KK = reach' D^-1 reach +
    // exits' Z_RK.
    const MatrixView side = inverse.from(end, begin);
    const MatrixView corner = inverse.from(begin, begin);
    multiply_add({width, width, width, reach.transposed(), reach, corner, variances});
    if (rest == 0) continue;
    multiply_add({rest, width, width, panel.shares.from(end, begin), reach, exits});
    multiply_add({rest, width, rest, inverse.from(end, end), exits, side});
    multiply_add({width, width, rest, exits.transposed(), side, corner});
    for (std::int64_t row = 0; row < rest; ++row) {
      for (std::int64_t column = 0; column < width; ++column)
        inverse(begin + column, end + row) = side(row, column);
    }
  }
}

Array<double> dense_pseudoinverse(const Laplacian& laplacian) {
  using kernels::cpu::column_major;
  const std::int64_t order = laplacian.rows();
  Array<double> inverse(order * order, 0.0);
  if (order == 0 || (laplacian.floating && order == 1)) return inverse;
  Array<double> weights((order + 1) * order, 0.0);
  Array<double> pivots(order);
  const Panel panel{column_major(weights.data(), order + 1), pivots.data(), order, order + 1};
  const Gauge gauge(laplacian);
  const Array<double> ground = gauge.pinned_ground();
  for (Node row = 0; row < order; ++row) {
    for (const std::int64_t entry : laplacian.row(row))
      panel.shares(laplacian.columns[entry], row) = laplacian.values[entry];
    panel.shares(order, row) = ground[row];
  }
  factor_panel(panel);
  invert_front(panel, column_major(inverse.data(), order));
  gauge.project_both_sides(inverse);
  return inverse;
}

}  // namespace syncbound
