#pragma once

#include "analysis/matrix/linearisation.hpp"
#include "inverse/covariances/exact_covariances.hpp"

namespace syncbound {

/// A Problem in the anisotropic or the pose model.
class MatrixProblem {
 public:
  /// The execution must have the base of its limit on memory.
  MatrixProblem(Measurements measurements, const ModelOptions& options, Execution execution);
  MatrixProblem(const MatrixProblem&) = delete;
  MatrixProblem& operator=(const MatrixProblem&) = delete;

  Bound bound(const BoundOptions& options);
  PairBounds pairs(std::span<const NodePair> pairs, const BoundOptions& options);

  [[nodiscard]] const MatrixModel& model() const { return model_; }
  [[nodiscard]] const Execution& execution() const { return execution_; }
  [[nodiscard]] const ExactPlan& plan() const { return plan_; }
  [[nodiscard]] std::span<const Pose> poses() const { return where_.poses; }
  /// Computes them at the first call.
  const ExactCovariances& covariances();
  /// Whether a node is in the totals, as far as it is determined.
  [[nodiscard]] bool is_counted(Node node) const;

 private:
  struct Relative;

  void check_request(const BoundOptions& options) const;
  /// With the node's own error, and infinite for a node that reaches no anchor.
  [[nodiscard]] Vector6 variances_of(Node node) const;
  [[nodiscard]] RotationBound rotation_bound(const Vector6& variances) const;
  /// Writes it in the frame that was asked for, with the loose axes infinite.
  void write_covariance(Matrix6 covariance, Matrix6 loose, Node node, CovarianceFrame frame,
                        double* packed) const;
  [[nodiscard]] Relative relative(NodePair pair, Matrix6 covariance) const;
  void add_totals(Bound& bound) const;
  void judge(const BoundOptions& options, Bound& bound) const;
  void list_nodes(const BoundOptions& options, Bound& bound) const;
  void list_edges(Bound& bound) const;

  Execution execution_;
  MatrixModel model_;
  ExactPlan plan_;
  Linearisation where_;
  /// Along each axis, from ModelOptions::node_sigma_deg.
  Vector6 own_variances_;
  std::optional<ExactCovariances> covariances_;
};

}  // namespace syncbound
