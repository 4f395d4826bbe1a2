#pragma once

#include "inverse/covariances/estimated_covariances.hpp"
#include "inverse/covariances/exact_covariances.hpp"
#include "model/matrix/matrix_model.hpp"

namespace syncbound {

/// The order in which a model's matrix is factorised. It is found once, and only if it is asked for.
class MatrixPlanner {
 public:
  /// The arguments must outlive it.
  MatrixPlanner(const MatrixModel& model, const Execution& execution)
      : model_(model), execution_(execution) {}

  /// It throws if the factor does not fit in memory.
  const ExactPlan& plan();
  /// Null unless it fits, and is predicted to take no longer than a rival. A small graph is allowed a short
  /// wait.
  const ExactPlan* plan_if_faster(double rival_seconds);
  /// What the exact method takes beside its factor.
  [[nodiscard]] double other_bytes() const;
  /// About how long two cores take to solve for 16 samples.
  [[nodiscard]] double solve_seconds() const {
    return block_solve_seconds(model_.pattern.laplacian, model_.graph.axes.size(), model_.pattern.depth);
  }

 private:
  const MatrixModel& model_;
  const Execution& execution_;
  std::optional<ExactPlan> plan_;
  double refused_ = 0;
};

/// As Engine does for a Laplacian, it picks a method and a device for a model's matrix, and keeps what it has
/// set up.
class MatrixEngine {
 public:
  /// The matrix is taken at these poses, or for common lines at these views. All arguments must outlive it.
  MatrixEngine(const MatrixModel& model, std::span<const Pose> poses, std::span<const Vector3> views,
               MatrixPlanner& planner, DeviceChoice& devices, const Execution& execution)
      : model_(model),
        poses_(poses),
        views_(views),
        planner_(planner),
        devices_(devices),
        execution_(execution) {}

  /// It lasts until the next call.
  struct Solved {
    const NodeCovariances& nodes;
    const RigidGauge& gauge;
    Method method;
    std::string device;
    std::string description;
  };
  Solved nodes(const PartRequest& options, std::vector<std::string>& warnings);
  /// Calls visit(gauge, index, covariance, errors), perhaps on all threads and more than once. Returns
  /// whether the solves converged.
  bool for_pairs(
      std::span<const NodePair> pairs, const BoundOptions& options,
      const std::function<void(const RigidGauge&, std::int64_t, const Matrix6&, const Vector6&)>& visit);
  const ExactCovariances& exact();

  [[nodiscard]] RigidGauge make_gauge(bool is_exact) const;
  /// On all nodes, or on the free ones alone.
  [[nodiscard]] BlockLaplacian make_matrix(const RigidGauge& gauge, const FreeRows* rows) const;

 private:
  /// Against iterative solves for so many samples.
  bool prefers_exact(Method method, double samples);
  bool can_fall_back(Method method, double samples);
  /// On another back end after the first one has failed.
  EstimatedCovariances& estimate(double samples, bool is_retry);

  const MatrixModel& model_;
  std::span<const Pose> poses_;
  std::span<const Vector3> views_;
  MatrixPlanner& planner_;
  DeviceChoice& devices_;
  const Execution& execution_;
  std::optional<ExactCovariances> exact_;
  std::optional<FreeRows> rows_;
  std::optional<EstimatedCovariances> estimate_;
  std::optional<NodeCovariances> estimated_;
};

}  // namespace syncbound
