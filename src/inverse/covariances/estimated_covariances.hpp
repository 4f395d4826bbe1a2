#pragma once

#include "inverse/covariances/sampled_covariances.hpp"

namespace syncbound {

/// The free nodes of a network as the rows of one matrix, with neighbours close together.
struct FreeRows {
  /// The network must outlive it.
  explicit FreeRows(const Network& network);
  FreeRows(const FreeRows&) = delete;
  FreeRows& operator=(const FreeRows&) = delete;

  Array<Node> nodes;
  /// By node. It is -1 for an anchor.
  Array<Node> row_of;
  /// By row: whether the node is in the totals.
  Array<char> counted;
  const SparseMatrix* pattern = nullptr;
  Node depth = 0;

 private:
  SparseMatrix joined_;
};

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

  NodeCovariances nodes(const PartRequest& options);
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
  Backend& backend_;
  const Execution& execution_;
  std::optional<BlockSystem> system_;
  std::unique_ptr<BlockSolver<float>> single_;
  std::unique_ptr<BlockSolver<double>> double_;
  bool needs_double_ = false;
  std::string description_;
};

}  // namespace syncbound
