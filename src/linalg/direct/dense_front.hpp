#pragma once

#include <cstdint>

#include "cpu/gemm.hpp"
#include "graph/laplacian.hpp"

// Dense steps of L = (I - P) D (I - P)', where column j of P holds the shares in which node j's remaining
// weight goes to later nodes and to the anchors. Only non-negative numbers are ever added, so each entry of
// the factor and of the inverse is accurate to rounding, however far apart the weights are.
namespace syncbound {

using kernels::cpu::MatrixView;

/// The columns of one supernode. Its rows are the supernode's own columns, the rows below, and last the
/// anchors.
struct Panel {
  MatrixView shares;
  double* pivots;
  std::int64_t width;
  std::int64_t rows;
};

/// Turns the weights below the diagonal into shares. A pivot is the sum of its column.
void factor_panel(const Panel& panel);

/// Adds the weights that eliminating the panel creates among the rows below it, to the lower triangle of
/// `update`.
void add_fill(const Panel& panel, MatrixView update);

/// `inverse` is square, without the anchors' row. Given its trailing block and zeros elsewhere, fills in the
/// rest by Takahashi's recurrence.
void invert_front(const Panel& panel, MatrixView inverse);

/// The whole pseudoinverse of a small Laplacian that is grounded or connected.
Array<double> dense_pseudoinverse(const Laplacian& laplacian);

}  // namespace syncbound
