#pragma once

#include "model/model.hpp"

// A graph as a model that was built, and what has changed since.
namespace syncbound {

/// What a change needs to know of the measurements behind a model.
struct ModelSource {
  ModelOptions options;
  Repeats repeats = Repeats::mirror;
  /// Whether the rows had noise of their own, and whether there was a concentration for them.
  bool had_noise = false;
  bool had_kappa = false;
  /// Those of dropped components too.
  std::vector<Node> anchors = {};
  /// Empty where no row can be an outlier.
  FallibleRows fallible = {};

  ModelSource(const Measurements& graph, const ModelOptions& model);
};

/// An independent measurement, with its probability of being an outlier.
struct AddedLink : WeightedPair {
  float outlier = 0;
};

struct Change {
  /// The model's own measurements of these pairs are gone.
  std::vector<NodePair> removed;
  std::vector<AddedLink> added;
  std::vector<Node> anchors;
  std::vector<Prior> priors;
  std::vector<std::string> warnings;
  std::vector<Assumption> assumptions;
};

/// `earlier`, and then what the user asks for, which is checked and weighed here.
Change extended(Change earlier, Changes asked, const Model& model, const ModelSource& origin,
                DeviceChoice& devices, const Execution& execution);

}  // namespace syncbound
