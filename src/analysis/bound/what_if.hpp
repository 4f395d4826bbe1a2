#pragma once

#include "inverse/kept/low_rank_update.hpp"
#include "model/changes/changed_model.hpp"

namespace syncbound {

/// The bounds of a changed graph, from the engine of the graph as it was. Each gives nothing where only a
/// fresh set-up can answer.
class WhatIf {
 public:
  /// The engine must outlive it.
  WhatIf(KeptEngine& engine, Outline outline);

  std::optional<Bound> bound(const BoundOptions& options);
  std::optional<PairBounds> pairs(std::span<const NodePair> pairs, const BoundOptions& options);

 private:
  KeptEngine& engine_;
  Model model_;
  /// For the parts that have changed.
  std::map<std::size_t, LowRankUpdate> updates_;
  /// The engine's later warnings are about its device, and concern this graph too.
  std::size_t known_warnings_;
};

}  // namespace syncbound
