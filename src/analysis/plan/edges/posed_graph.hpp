#pragma once

#include "analysis/matrix/matrix_problem.hpp"
#include "analysis/plan/edges/choice.hpp"

namespace syncbound::edge_plan {

/// A graph in a matrix model, at whose poses every choice is rated.
class PosedGraph {
 public:
  /// The options and the execution must outlive it.
  PosedGraph(const Measurements& graph, const ModelOptions& model, const Execution& execution);

  [[nodiscard]] MatrixProblem& problem() { return *problem_; }
  /// Another graph on the same nodes, at those poses.
  [[nodiscard]] std::unique_ptr<MatrixProblem> problem_of(Measurements graph) const;

  /// Gives the candidates every column that the graph has, and returns their pairs with a weight each.
  const SparseMatrix& take_candidates(Measurements& graph, Measurements& candidates);
  /// For a choice among those candidates, or else among the graph's own pairs.
  [[nodiscard]] Blocks blocks_of(const Choice& choice, const Measurements& graph,
                                 const Measurements* candidates) const;

 private:
  void check_frames(Measurements& graph, const Measurements& candidates) const;
  void add_motions(const Measurements& graph, Measurements& candidates) const;
  void add_information(Measurements& graph, Measurements& candidates) const;

  const ModelOptions& model_;
  const Execution& execution_;
  std::unique_ptr<MatrixProblem> problem_;
  std::unique_ptr<MatrixProblem> of_candidates_;
};

}  // namespace syncbound::edge_plan
