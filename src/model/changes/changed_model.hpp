#pragma once

#include "model/changes/change.hpp"

namespace syncbound {

/// The model of a changed graph, as if that were read afresh. `origin` becomes that of the result.
Model changed_model(const Model& model, const Change& change, ModelSource& origin,
                    const Execution& execution);

/// A changed graph that has the components of its model, so that every node can keep its row.
struct Outline {
  /// Its parts have their nodes and no matrix. A new anchor stays among those nodes.
  Model model;
  /// What is added to the weight of each pair that has changed.
  std::vector<WeightedPair> links;
  std::vector<Node> anchors;
};

/// It does not copy the graph. There is none if the components change, or if more than `most` pairs and
/// anchors do.
std::optional<Outline> outline_of(const Model& model, const Change& change, const ModelSource& origin,
                                  std::size_t most, const Execution& execution);

}  // namespace syncbound
