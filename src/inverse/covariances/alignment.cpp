#include "inverse/covariances/alignment.hpp"

#include "base/poses/information.hpp"
#include "base/poses/pose.hpp"

namespace syncbound {
namespace {

/// The sum of the squared displacements of some points, as a form in their common rigid motion. `moments` is
/// the sum of v v' over their homogeneous coordinates v.
Matrix6 inertia_of(const Eigen::Matrix4d& moments) {
  const Eigen::Matrix3d spread = moments.topLeftCorner<3, 3>();
  Matrix6 inertia = carry(moments.col(3).head<3>());
  inertia.topLeftCorner<3, 3>() *= moments(3, 3);
  inertia.bottomLeftCorner<3, 3>() = inertia.topRightCorner<3, 3>().transpose();
  inertia.bottomRightCorner<3, 3>() = spread.trace() * Eigen::Matrix3d::Identity() - spread;
  return inertia;
}

}  // namespace

Alignment::Alignment(const RigidGauge& gauge, int first)
    : gauge_(gauge),
      first_(first),
      is_determined_(tabulate<char>(
          std::ssize(gauge.positions()),
          [&](std::int64_t node) {
            return !gauge.has_loose_motions() ||
                   ((RigidGauge::moving_axes(gauge.loose_motions(static_cast<Node>(node))) >> first) & 7) ==
                       0;
          })),
      motions_(gauge.component_count(), Matrix6::Zero()) {
  const Node count = static_cast<Node>(is_determined_.size());
  std::vector<Eigen::Matrix4d> moments(first == 0 ? motions_.size() : 0, Eigen::Matrix4d::Zero());
  std::vector<std::array<Node, 2>> tallies(motions_.size());
  for (Node node = 0; node < count; ++node) {
    const Node component = gauge.component_of(node);
    ++tallies[component][is_determined(node) ? 1 : 0];
    if (!is_determined(node) || first != 0) continue;
    const Eigen::Vector4d lever = gauge.lever_of(node).homogeneous();
    moments[component] += lever * lever.transpose();
  }
  std::vector<bool> is_lone(motions_.size());
  for (Node component = 0; component < gauge.component_count(); ++component) {
    if (gauge.free_count(component) == 0) continue;
    const auto [loose, determined] = tallies[component];
    const Matrix6& free = gauge.free_motions(component);
    const Vector6 turns = (Vector6() << 0, 0, 0, determined, determined, determined).finished();
    const Spectrum gram(
        congruent(free.transpose(), first == 0 ? inertia_of(moments[component]) : turns.asDiagonal()));
    Matrix6 whitening = Matrix6::Zero();
    int rank = 0;
    // A turn about the line that all positions lie on moves none of them.
    for (; rank < 6 && gram.values[5 - rank] > 1e-13 * determined; ++rank)
      whitening.col(rank) = gram.vectors.col(5 - rank) / std::sqrt(gram.values[5 - rank]);
    motions_[component] = product(free, whitening);
    most_motions_ = std::max(most_motions_, rank);
    is_lone[component] = determined == 1 && loose > 0;
  }
  for (Node node = 0; node < count; ++node) {
    if (is_lone[gauge.component_of(node)]) is_determined_[node] = 0;
  }
}

Alignment::Basis Alignment::basis_at(Node node) const {
  if (!is_determined(node)) return Basis::Zero();
  const Matrix6& motions = motions_[gauge_.component_of(node)];
  Basis basis = motions.middleRows<3>(first_);
  const Vector3 lever = gauge_.lever_of(node);
  for (int k = 0; first_ == 0 && k < most_motions_; ++k)
    basis.col(k) += Vector3(motions.col(k).tail<3>()).cross(lever);
  return basis;
}

Vector6 Alignment::motion_of(Node component, const Vector6& coefficients) const {
  Vector6 motion = motions_[component] * coefficients;
  // The basis has lengths in units of the extent, and the coefficients have the unit of what was fitted.
  if (first_ == 0) {
    motion.tail<3>() /= gauge_.extent(component);
  } else {
    motion.head<3>() *= gauge_.extent(component);
  }
  return motion;
}

}  // namespace syncbound
