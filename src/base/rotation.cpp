#include "base/rotation.hpp"

namespace syncbound::estimators {

Rotation nearest_rotation(const Matrix<2>& m) {
  return rotation_of({0, 0, std::atan2(m(1, 0) - m(0, 1), m.trace())});
}

Rotation nearest_rotation(const Matrix<3>& m) {
  return Rotation(Eigen::Affine3d(Eigen::Matrix3d(m)).rotation());
}

}  // namespace syncbound::estimators
