#pragma once

#include "cluster/partition/spread_system.hpp"
#include "model/model.hpp"

namespace syncbound::partition {

/// Problem, for a graph of which each rank holds a share. It answers once.
class SpreadProblem {
 public:
  /// Takes this rank's rows, and the Directory's node of each of their nodes. The anchors are in `known`, and
  /// the pairs are among those nodes. The job, the directory and `known` must outlive it.
  SpreadProblem(const Job& job, const Directory& directory, Measurements rows, Array<Position> nodes,
                const KnownNodes& known, std::span<const NodePair> pairs, const ModelOptions& options);

  struct Result {
    /// Alike on all ranks, but for `nodes`. Those are of this rank's run in the directory.
    Bound bound;
    NodeNames worst_names;
    PairBounds pairs;
  };
  Result solve(const BoundOptions& options);

 private:
  void check_degrees() const;
  /// Fills in the model's places of the known nodes.
  void place_known_nodes();
  PairBounds solve_pairs_with(std::optional<SpreadSystem>& system, const BoundOptions& options);
  [[nodiscard]] std::vector<NodeBound> list_nodes(
      const std::function<Estimate(std::int64_t)>& variance) const;
  [[nodiscard]] std::string describe(const SpreadSystem& system, std::int64_t samples) const;

  const Job& job_;
  const Directory& directory_;
  const KnownNodes& known_;
  std::span<const NodePair> pairs_;
  /// Its network has the counts, and what bound_pairs needs of the known nodes.
  Model model_;
  std::optional<SpreadNetwork> network_;
  /// The counted nodes and, if a pair needs them, those that reach no anchor.
  std::vector<SpreadPart> parts_;
};

}  // namespace syncbound::partition
