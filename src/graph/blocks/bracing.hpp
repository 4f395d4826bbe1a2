#pragma once

#include "base/poses/axes.hpp"
#include "graph/laplacian.hpp"

namespace syncbound {

/// A motion that shows less than this is not seen. Directions that agree to six digits differ by a tenth of
/// it.
inline constexpr double kLeastMotion = 1e-5;

/// Which motions the measurements see, however well.
struct Bracing {
  /// A link that sees some directions only, or a prior, whose source is -1.
  struct Brace {
    NodePair pair;
    /// The columns that are not zero span those directions, in the world's axes and at the target.
    Matrix6 directions;
  };

  Axes axes;
  /// For each node: its component, its position from that of the component's first node, and the first node
  /// of its body. Links that see every direction join nodes into bodies.
  Array<Node> components = {};
  std::vector<Vector3> positions = {};
  Array<Node> bodies = {};
  std::vector<Brace> links = {};
  std::vector<Brace> priors = {};
  /// 1 on the axes of rotation that every node measures.
  Vector6 everywhere = Vector6::Zero();
  std::vector<Node> anchors = {};

  /// A node that can turn about an axis while all others rest.
  struct Hinge {
    Node node;
    Vector3 axis;
  };
  /// In place of `links`, where those are too many to analyse. The rest of a component counts as rigid.
  std::vector<Hinge> hinges = {};
};

}  // namespace syncbound
