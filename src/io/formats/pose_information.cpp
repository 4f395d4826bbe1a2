#include "io/formats/pose_information.hpp"

#include "base/poses/information.hpp"
#include "base/poses/pose.hpp"
#include "io/text/input.hpp"

namespace syncbound {
namespace {

// g2o's own, of which the second names an offset and does not use it, and then hdl_graph_slam's.
constexpr std::array kPositionRecords{
    PositionRecord{"EDGE_PRIOR_SE2_XY", 0, 2},
    PositionRecord{"EDGE_SE3_XYZ_PRIOR", 1, 3},
    PositionRecord{"EDGE_SE3_PRIORXY", 0, 2},
    PositionRecord{"EDGE_SE3_PRIORXYZ", 0, 3},
};

}  // namespace

Information information_of(const PoseRecord& record, std::span<const double> entries, PoseNoise noise,
                           ModelKind model, bool has_half_angles) {
  // A similarity's scale comes last, and is taken as known.
  const Axes written(record.dim, true);
  const auto axis_of = [&](int row) { return record.rotation_row == 0 ? (row + 3) % 6 : written[row]; };
  Matrix6 matrix = Matrix6::Zero();
  for (int row = 0; row < written.size(); ++row) {
    for (int column = row; column < written.size(); ++column) {
      matrix(axis_of(row), axis_of(column)) = entries[place_of(record, noise, row, column)];
      if (noise != PoseNoise::sqrt_information)
        matrix(axis_of(column), axis_of(row)) = matrix(axis_of(row), axis_of(column));
    }
  }
  if (noise == PoseNoise::sqrt_information) matrix = product(matrix.transpose(), matrix);
  const std::string_view remedy = model == ModelKind::pose
                                      ? "mend it, give the noise with `sigma_deg` and `sigma_position`, or "
                                        "use its rotation block alone with `model = anisotropic`"
                                      : "mend it, or give the noise with `kappa` or `sigma_deg`";
  if (noise == PoseNoise::covariance) {
    if (settle_information(matrix, written) != written.size())
      fail_content("the covariance is not positive definite; {}", remedy);
    const Matrix6 spread = InformationRoots(matrix).spread;
    matrix = product(spread, spread.transpose());
  }
  if (!settle_information(matrix, Axes(record.dim, model == ModelKind::pose)))
    fail_content("the {}information matrix is not positive semidefinite; {}",
                 model == ModelKind::pose ? "" : "rotation block of the ", remedy);
  if (has_half_angles) matrix.bottomRows<3>() /= 2, matrix.rightCols<3>() /= 2;
  return entries_of(matrix);
}

std::vector<double> noise_entries(const PoseRecord& record, const Information& information, PoseNoise noise,
                                  bool has_half_angles) {
  const Axes written(record.dim, true);
  Matrix6 own = matrix_of(information);
  if (has_half_angles) own.bottomRows<3>() *= 2, own.rightCols<3>() *= 2;
  Matrix6 matrix = Matrix6::Zero();
  const auto axis_of = [&](int row) { return record.rotation_row == 0 ? (row + 3) % 6 : written[row]; };
  for (int k = 0; k < written.size() * written.size(); ++k)
    matrix(k / written.size(), k % written.size()) =
        own(axis_of(k / written.size()), axis_of(k % written.size()));
  if (noise == PoseNoise::covariance) matrix = inverse_by_root(matrix);
  if (noise == PoseNoise::sqrt_information) matrix = upper_root(matrix);
  std::vector<double> entries = unit_noise(record, noise);
  for (int row = 0; row < written.size(); ++row) {
    for (int column = row; column < written.size(); ++column)
      entries[place_of(record, noise, row, column)] = matrix(row, column);
  }
  return entries;
}

Information without_offset(const Information& at_sensor, const Motion& offset) {
  return entries_of(carried_back(turned(matrix_of(at_sensor), estimators::to_rotation(offset.rotation)),
                                 Vector3(offset.offset.data())));
}

Information in_world(const Information& own, const Quaternion& rotation) {
  return entries_of(turned(matrix_of(own), estimators::to_rotation(rotation)));
}

std::span<const PositionRecord> position_records() { return kPositionRecords; }

Information information_of(const PositionRecord& record, std::span<const double> entries) {
  Matrix6 matrix = Matrix6::Zero();
  auto entry = entries.begin();
  for (int row = 0; row < static_cast<int>(record.coordinates); ++row) {
    for (int column = row; column < static_cast<int>(record.coordinates); ++column)
      matrix(row, column) = matrix(column, row) = *entry++;
  }
  if (!settle_information(matrix, Axes(3, true)))
    fail_content("the information matrix is not positive semidefinite; mend it, or remove the line");
  return entries_of(matrix);
}

}  // namespace syncbound
