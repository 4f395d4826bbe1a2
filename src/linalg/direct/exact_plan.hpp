#pragma once

#include <cmath>
#include <optional>

#include "graph/network.hpp"
#include "linalg/direct/supernodes.hpp"

namespace syncbound {

/// An elimination order and what it will cost.
struct ExactPlan {
  EliminationTree tree;
  SupernodeTree supernodes;

  explicit ExactPlan(EliminationTree analysed, int unknowns = 1)
      : tree(std::move(analysed)), supernodes(tree, unknowns) {}

  /// Of the factorisation and the selected inversion.
  [[nodiscard]] double flops() const { return 3 * tree.flops() * std::pow(supernodes.unknowns(), 3); }

  /// On two cores, from here to every node's bound.
  [[nodiscard]] double seconds() const;
};

/// What the plan does, in words.
std::string describe(const ExactPlan& plan, const SparseMatrix& graph);

/// The links outside a spanning tree, which are what causes fill.
double cycle_count(const SparseMatrix& graph);

/// Whether a graph is small or full enough that ordering it would not pay.
bool is_dense(const SparseMatrix& graph);

/// Whether nested dissection will find small separators in a graph that has fill to avoid.
bool is_mesh(const Part& part);

/// About how long two cores take to invert a dense matrix.
double dense_seconds(double order);

/// About how long plan_exact takes on two cores.
double planning_seconds(const Part& part);

/// Throws Error::Kind::memory where it finds early that the factor cannot fit. It tries no slow ordering that
/// could hardly bring the whole time below `useful_seconds`.
ExactPlan plan_exact(const Part& part, const Execution& execution, double useful_seconds = HUGE_VAL,
                     int unknowns = 1);

/// The plan, if it fits in memory and takes no longer than this. Unless it `always_orders`, a graph whose
/// ordering is costly may be turned down on a guess.
std::optional<ExactPlan> plan_exact_within(const Part& part, double seconds, const Execution& execution,
                                           int unknowns = 1, bool always_orders = false);

}  // namespace syncbound
