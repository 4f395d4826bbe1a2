#pragma once

#include "analysis/estimators/estimators.hpp"
#include "analysis/fit/survey.hpp"
#include "model/motions.hpp"

namespace syncbound::fitting {

using Position = Eigen::Vector3d;

/// Where the estimate lies in the world, of which relative measurements say nothing.
class Frame {
 public:
  /// What holds a node of the scene.
  struct Tie {
    Node place = -1;
    Rotation rotation = Rotation::Identity();
    std::optional<Position> position = {};
    /// That of a prior, or else infinite.
    double kappa = HUGE_VAL;
  };

  /// A scene with one more node for the world, and after its own links one to that from each tie.
  struct Tied {
    estimators::Scene scene;
    Array<double> weights;
  };

  Frame(const Measurements& graph, const Survey& survey);

  /// The first of each component, and then the others.
  [[nodiscard]] const std::vector<Tie>& ties() const { return ties_; }
  [[nodiscard]] std::int64_t further_ties() const { return std::ssize(ties_) - std::ssize(to_input_); }
  [[nodiscard]] const Tie& origin_of(std::int64_t place) const { return ties_[component_of_[place]]; }
  /// Whether the bound counts on an anchor's rotation that the estimate cannot use.
  [[nodiscard]] bool lacks_rotations() const { return lacks_rotations_; }

  /// Turns each component to its first tie, and bends it to the others with links that pull by these slopes.
  /// Returns the nats that this costs.
  double hold(const estimators::Task& task, const std::function<Array<double>()>& slopes,
              std::vector<Rotation>& rotations, bool& converged) const;
  /// From a node's frame to the world of the input's poses, for a rotation that has been held.
  [[nodiscard]] Rotation to_world(std::int64_t place, const Rotation& rotation) const {
    return to_input_[component_of_[place]] * rotation.conjugate();
  }
  /// For these weights of the links. A prior's weight is its kappa.
  [[nodiscard]] Tied tie_down(std::span<const double> weights, std::span<const Tie> ties) const;

 private:
  const Survey& survey_;
  std::vector<Tie> ties_;
  /// For each place, counting the components that are kept.
  Array<Node> component_of_;
  /// For each component.
  std::vector<Rotation> to_input_;
  bool lacks_rotations_ = false;
};

}  // namespace syncbound::fitting
