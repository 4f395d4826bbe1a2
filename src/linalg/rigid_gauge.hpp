#pragma once

#include "graph/blocks/bracing.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// The motions that cost nothing in a BlockLaplacian, as Gauge has them for a Laplacian. The free ones move a
/// whole component rigidly, and no anchor or prior holds them. The loose ones move a part of it against the
/// rest, where links are singular.
///
/// Both are found from the directions that the measurements see, so a weak link is never taken for none. What
/// holds only within the rounding of six digits counts as loose. Lengths are in units of a component's
/// extent.
class RigidGauge {
 public:
  static constexpr double kLeastStiffness = kLeastMotion * kLeastMotion;

  RigidGauge(Bracing bracing, const Execution& execution);

  [[nodiscard]] const Axes& axes() const { return bracing_.axes; }
  [[nodiscard]] const std::vector<Vector3>& positions() const { return bracing_.positions; }
  [[nodiscard]] Node component_count() const { return static_cast<Node>(components_.size()); }
  [[nodiscard]] Node component_of(std::int64_t node) const { return bracing_.components[node]; }
  [[nodiscard]] int free_count(Node component) const { return components_[component].free_count; }
  [[nodiscard]] double extent(Node component) const { return components_[component].extent; }

  /// The node that holds a component's free motions. At first it is the first node of the largest part that
  /// is rigid.
  [[nodiscard]] Node reference(Node component) const { return components_[component].reference; }
  /// To a node that no loose motion moves.
  void move_reference(Node node) { components_[component_of(node)].reference = node; }
  /// For each node, the unknowns to hold for a factorisation: the anchors', and one for each of those
  /// motions.
  [[nodiscard]] std::vector<Unknowns> pins() const;

  /// A column for each free motion, and then zeros. They are orthonormal at the component's first node.
  [[nodiscard]] const Matrix6& free_motions(Node component) const { return components_[component].free; }
  /// For each axis that the reference holds, a column with the free motion that moves it by one along that
  /// axis, and along no other of them. The motions are at the reference, and in the unit of length.
  [[nodiscard]] Matrix6 held_motions(Node component) const;
  /// From the component's first node.
  [[nodiscard]] Vector3 lever_of(std::int64_t node) const {
    return positions()[node] / extent(component_of(node));
  }

  [[nodiscard]] bool has_loose_motions() const { return !loose_.empty(); }
  /// A few random combinations of them, which leave the reference at rest as far as they can.
  [[nodiscard]] Matrix6 loose_motions(Node node) const;
  /// The same for the target as seen from the source, `lever` away. Across components, the free motions
  /// count.
  [[nodiscard]] Matrix6 loose_motions(NodePair pair, const Vector3& lever) const;
  /// The axes, of all six, along which such combinations move.
  static Unknowns moving_axes(const Matrix6& motions);

 private:
  struct Component {
    Node reference = -1;
    double extent = 0;
    int free_count = 0;
    Matrix6 free = Matrix6::Zero();
  };
  class Linkage;

  /// The projection on a brace's directions.
  [[nodiscard]] Matrix6 projector_of(const Bracing::Brace& brace) const;
  void find_free_motions();
  void find_loose_motions(const Execution& execution);
  void take_hinges();
  void choose_references(const Linkage& linkage);
  [[nodiscard]] Unknowns pins_at_reference(Node component) const;

  Bracing bracing_;
  std::vector<Component> components_;
  /// Where there are loose motions: each node's body, and for each body its motions and its pins.
  Array<Node> body_numbers_;
  std::vector<Matrix6> loose_;
  std::vector<Unknowns> loose_pins_;
};

}  // namespace syncbound
