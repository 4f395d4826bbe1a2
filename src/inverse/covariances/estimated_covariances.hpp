#pragma once

#include "inverse/covariances/sampled_covariances.hpp"

namespace syncbound {

/// Covariances from iterative solves with a BlockLaplacian.
class EstimatedCovariances {
 public:
  /// Gives the matrix on the rows. It is called for each solver, which keeps less than the matrix takes.
  using MatrixSource = std::function<BlockLaplacian(const RigidGauge&)>;
  /// The rows, the back end and the execution must outlive it.
  EstimatedCovariances(MatrixSource source, const FreeRows& rows, RigidGauge gauge, Backend& backend,
                       const Execution& execution);

  [[nodiscard]] const RigidGauge& gauge() const { return gauge_; }
  /// What the last call of `nodes` did, and where.
  [[nodiscard]] const std::string& description() const { return description_; }
  [[nodiscard]] const std::string& device() const { return backend_.traits().name; }

  /// With the matrix on all nodes, it estimates the edges too.
  NodeCovariances nodes(const PartRequest& options, const BlockLaplacian* whole = nullptr);
  /// By accurate solves. Returns whether all of them converged.
  bool for_pairs(std::span<const NodePair> pairs, const std::function<Vector3(NodePair)>& lever_of,
                 const BoundOptions& options, const PairVisitor& visit);

 private:
  template <class T>
  BlockSolver<T>& prepare(std::unique_ptr<BlockSolver<T>>& slot, const BoundOptions& options);

  void make_system();

  MatrixSource source_;
  const FreeRows& rows_;
  RigidGauge gauge_;
  std::unique_ptr<SpreadBackend> spread_;
  Backend& backend_;
  const Execution& execution_;
  std::optional<BlockSystem> system_;
  std::unique_ptr<BlockSolver<float>> single_;
  std::unique_ptr<BlockSolver<double>> double_;
  bool needs_double_ = false;
  std::string description_;
};

}  // namespace syncbound
