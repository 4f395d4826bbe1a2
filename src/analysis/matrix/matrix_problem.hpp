#pragma once

#include "analysis/matrix/linearisation.hpp"

namespace syncbound {

/// A Problem in a model other than the isotropic one.
class MatrixProblem {
 public:
  /// At poses that are known, or else at those that `at` says. The execution must have the base of its limit
  /// on memory.
  MatrixProblem(MatrixModel model, std::optional<Linearisation> known, BoundAt at, Execution execution,
                DeviceChoice devices);
  MatrixProblem(const MatrixProblem&) = delete;
  MatrixProblem& operator=(const MatrixProblem&) = delete;

  Bound bound(const BoundOptions& options);
  PairBounds pairs(std::span<const NodePair> pairs, const BoundOptions& options);

  [[nodiscard]] const MatrixModel& model() const { return model_; }
  [[nodiscard]] const Execution& execution() const { return execution_; }
  const ExactPlan& plan() { return planner_.plan(); }
  [[nodiscard]] std::span<const Pose> poses() const { return where_.poses; }
  [[nodiscard]] const Linearisation& where() const { return where_; }
  [[nodiscard]] DeviceChoice& devices() { return devices_; }
  /// The motions that cost nothing, and the matrix on all nodes.
  [[nodiscard]] RigidGauge make_gauge() const { return engine_.make_gauge(true); }
  [[nodiscard]] BlockLaplacian make_matrix(const RigidGauge& gauge) const {
    return engine_.make_matrix(gauge, nullptr);
  }
  /// Computes them at the first call.
  const ExactCovariances& covariances() { return engine_.exact(); }
  /// Whether a node is in the totals, as far as it is determined.
  [[nodiscard]] bool is_counted(Node node) const;

 private:
  struct Relative;
  using Solved = MatrixEngine::Solved;

  void check_request(const BoundOptions& options) const;
  /// With the node's own error, and infinite for a node that reaches no anchor.
  [[nodiscard]] Vector6 variances_of(const NodeCovariances& found, Node node) const;
  [[nodiscard]] RotationBound rotation_bound(const Vector6& variances, double half_width) const;
  /// Writes it in the frame that was asked for, with the loose axes infinite.
  void write_covariance(Matrix6 covariance, Matrix6 loose, Node node, CovarianceFrame frame,
                        double* packed) const;
  [[nodiscard]] Relative relative(const RigidGauge& gauge, NodePair pair, Matrix6 covariance,
                                  const Vector6& errors) const;
  void add_totals(const Solved& solved, Bound& bound) const;
  void find_worst(const NodeCovariances& found, int wanted, Bound& bound) const;
  void judge(const NodeCovariances& found, const BoundOptions& options, Bound& bound) const;
  void list_nodes(const Solved& solved, const BoundOptions& options, Bound& bound) const;
  void list_edges(const Solved& solved, Bound& bound);
  void compare_with_even_views(const Eigen::Matrix3d& rotation_sum, const BoundOptions& options,
                               Bound& bound);

  Execution execution_;
  DeviceChoice devices_;
  MatrixModel model_;
  MatrixPlanner planner_;
  Linearisation where_;
  /// Along each axis, from ModelOptions::node_sigma_deg.
  Vector6 own_variances_;
  MatrixEngine engine_;
};

std::unique_ptr<MatrixProblem> make_matrix_problem(Measurements measurements, const ModelOptions& options,
                                                   const Execution& execution, DeviceChoice devices,
                                                   std::optional<Linearisation> known = {});

}  // namespace syncbound
