#pragma once

#include "analysis/estimators/scene.hpp"
#include "base/parallel_arrays.hpp"
#include "syncbound/bound.hpp"

namespace syncbound::fitting {

using estimators::parts_of, estimators::Rotation, estimators::to_rotation;

/// With a w that is not negative, and no negative zero.
inline Quaternion tidy(const Rotation& rotation) {
  Quaternion parts = parts_of(rotation.normalized());
  for (double& part : parts) part = (rotation.w() < 0 ? -part : part) + 0.0;
  return parts;
}

/// The independent measurements of a graph, as one scene. Its nodes are in breadth-first order, and its links
/// are sorted, each with the earlier node as its source. Made-up bridges join the components, which changes
/// no estimate.
struct Survey {
  estimators::Scene scene;
  /// For each link: its rotation, its row or else -1, and its declared kappa over `typical_kappa`.
  std::vector<Rotation> measured;
  Array<std::int64_t> rows;
  Array<double> relative_kappas;
  /// For each link, whether it is never an outlier. Such links have a level of noise of their own.
  Array<char> is_protected;
  /// For each link, the nats by which its place in the graph makes it less likely an inlier than the others.
  Array<double> handicaps;
  /// The median of those that are declared.
  std::optional<double> typical_kappa;

  /// For each row: its link, or that of the row which it repeats, or -1.
  Array<std::int64_t> links;
  /// For each node of the graph: its node in the scene, or -1 if it is dropped, and its component.
  Array<Node> places;
  Array<Node> components;
  std::int64_t copies = 0;

  [[nodiscard]] std::int64_t protected_count() const { return std::ranges::count(is_protected, 1); }
  [[nodiscard]] std::int64_t cycle_count() const { return std::ssize(measured) - scene.node_count + 1; }
};

/// `graph` has been checked, and has its declared noise as kappas.
Survey survey_of(const Measurements& graph, bool largest_component);

}  // namespace syncbound::fitting
