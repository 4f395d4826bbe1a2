#pragma once

#include <cstdint>
#include <functional>

#include "cpu/gemm.hpp"
#include "graph/laplacian.hpp"

// Dense steps of L = (I - P) D (I - P)', where column j of P holds the shares in which node j's remaining
// weight goes to later nodes and to the anchors. Only non-negative numbers are ever added, so each entry of
// the factor and of the inverse is accurate to rounding, however far apart the weights are.
//
// Where nodes have several unknowns, the weights have either sign. A node's block of the diagonal is still
// summed from its weights, and never updated by a difference, so no rounding ties a rigid body to the ground.
namespace syncbound {

using kernels::cpu::MatrixView;

struct Panel;

/// Completes the block of the diagonal that starts at a column, from the weights below that block: its
/// pivots, and its own weights.
using NodePivot = std::function<void(const Panel& panel, std::int64_t column)>;

/// The columns of one supernode. Its rows are the supernode's own columns, the rows below, and last the
/// anchors.
struct Panel {
  MatrixView shares;
  double* pivots;
  std::int64_t width;
  std::int64_t rows;
  /// Of a node, and so of the anchors.
  int unknowns = 1;
};

/// Turns the weights below the diagonal into shares. Without a rule, a pivot is the sum of its column.
void factor_panel(const Panel& panel, const NodePivot& rule = {});

/// Adds the weights that eliminating the panel creates among the rows below it, to the lower triangle of
/// `update`.
void add_fill(const Panel& panel, MatrixView update);

/// `inverse` is square, without the anchors' rows. Given its trailing block and zeros elsewhere, fills in the
/// rest by Takahashi's recurrence.
void invert_front(const Panel& panel, MatrixView inverse);

/// The whole pseudoinverse of a small Laplacian that is grounded or connected.
Array<double> dense_pseudoinverse(const Laplacian& laplacian);

}  // namespace syncbound
