#include "analysis/fit/poses/probe.hpp"

#include "base/scramble.hpp"
#include "graph/disjoint_sets.hpp"
#include "graph/rebuild.hpp"
#include "linalg/rigid_gauge.hpp"

namespace syncbound::fitting {
namespace {

MatrixGraph rows_of(const MatrixGraph& all, std::span<const char> is_taken, const Scales& scales) {
  MatrixGraph some{
      .axes = all.axes,
      .rows = {.node_count = all.rows.node_count,
               .dim = all.rows.dim,
               .information_is_in_world = all.rows.information_is_in_world},
      .origins = indices_where(all.size(), [&](std::int64_t row) { return is_taken[row] != 0; })};
  DisjointSets sets(all.rows.node_count);
  for (const std::int64_t row : some.origins) {
    sets.join(some.rows.source.emplace_back(all.rows.source[row]),
              some.rows.target.emplace_back(all.rows.target[row]));
    some.rows.rotations.push_back(all.rows.rotations[row]);
    if (all.axes.positions() > 0) some.rows.translations.push_back(all.rows.translations[row]);
    some.rows.information.push_back(entries_of(with_scales(matrix_of(all.rows.information[row]), scales)));
    some.ranks.push_back(all.ranks[row]);
  }
  some.components = std::move(sets).roots();
  for (Node node = 0, count = 0; node < all.rows.node_count; ++node)
    some.components[node] = some.components[node] == node ? count++ : some.components[some.components[node]];
  return some;
}

/// Takes an error in the axes of a frame to those of the world, which has the frame at this pose.
Matrix6 adjoint_of(const Pose& pose) {
  Matrix6 turn = Matrix6::Zero();
  turn.topLeftCorner<3, 3>() = turn.bottomRightCorner<3, 3>() = pose.rotation.toRotationMatrix();
  return pose.position.isZero(0) ? turn : product(carry(-pose.position), turn);
}

/// Most entries of such matrices are zero.
template <class Draws>
Draws times(const Matrix6& m, const Draws& draws) {
  Draws result = Draws::Zero();
  for (int row = 0; row < 6; ++row) {
    for (int column = 0; column < 6; ++column) {
      if (m(row, column) != 0) result.row(row) += m(row, column) * draws.row(column);
    }
  }
  return result;
}

/// Without the first column.
template <class Draws>
Matrix6 covariance_of(Draws draws, const Axes& axes) {
  draws.col(0).setZero();
  Matrix6 covariance = Matrix6::Zero();
  for (const int row : axes.indices()) {
    for (const int column : axes.indices()) {
      if (column >= row)
        covariance(row, column) = covariance(column, row) = draws.row(row).dot(draws.row(column));
    }
  }
  return covariance / (draws.cols() - 1);
}

}  // namespace

Matrix6 with_scales(const Matrix6& information, const Scales& scales) {
  Vector6 factors;
  factors << Vector3::Constant(1 / scales[0]), Vector3::Constant(1 / scales[1]);
  return factors.asDiagonal() * information * factors.asDiagonal();
}

Subgraph::Subgraph(const MatrixGraph& all, std::span<const char> is_taken, const Scales& scales,
                   DeviceChoice& devices, const Execution& execution)
    : graph(rows_of(all, is_taken, scales)),
      pattern(pattern_of(all.rows.node_count, graph.rows.source, graph.rows.target)),
      solver(choose_solver(pattern, all.axes.size(), Method::automatic, 4, devices, execution)) {}

Probe::Probe(const MatrixGraph& all, Subgraph& accepted, const Scales& scales, std::span<const Pose> poses,
             std::uint64_t seed)
    : all_(all),
      axes_(all.axes),
      scales_(scales),
      poses_(poses),
      seed_(scrambled(seed)),
      errors_(filled(std::ssize(poses) * axes_.size() * kColumns, 0.0)) {
  // The errors must be far below the least redundancy that counts.
  constexpr double kEnergyError = 1e-9;
  const MatrixGraph& graph = accepted.graph;
  Bracing bracing = graph.bracing_at(poses, false);
  bodies_ = bracing.bodies;
  const RigidGauge gauge(std::move(bracing), accepted.solver.execution());
  BlockLaplacian matrix(accepted.pattern.laplacian, axes_, gauge.positions());
  matrix.add_links(graph.rows.source, graph.rows.target,
                   [&](std::int64_t row) { return graph.information_at(row, poses); });
  const auto add_load = [&](std::int64_t node, const Draws& load) {
    for (int unknown = 0; unknown < axes_.size(); ++unknown)
      Eigen::Matrix<double, 1, kColumns>::Map(&errors_[(node * axes_.size() + unknown) * kColumns]) +=
          load.row(axes_[unknown]);
  };
  for (const std::int64_t row : graph.origins) {
    const auto [source, target] = all.pair(row);
    const Matrix6 root = upper_root(information_of(row));
    const Draws load =
        times(product(adjoint_of({poses[target].rotation}), root.transpose()), noise_of(row, root));
    add_load(target, load);
    add_load(source, times(-carry(poses[target].position - poses[source].position).transpose(), load));
  }
  const Array<double> pull = tabulate<double>(std::ssize(errors_) / kColumns,
                                              [&](std::int64_t row) { return errors_[row * kColumns]; });
  is_solved_ = accepted.solver.take(std::move(matrix), gauge.pins(), false, kColumns) &&
               accepted.solver.solve(errors_, kEnergyError);
  for (std::int64_t row = 0; row < std::ssize(pull); ++row) {
    gain_ += pull[row] * errors_[row * kColumns];
    if (row % axes_.size() >= axes_.positions()) turn_ = std::max(turn_, std::abs(errors_[row * kColumns]));
  }
}

std::vector<Pose> Probe::stepped_poses() const {
  std::vector<Pose> poses(poses_.size());
  parallel_for(std::ssize(poses), [&](std::int64_t node) {
    poses[node] = poses_[node].moved_by(axes_.vector_of(&errors_[node * axes_.size() * kColumns], kColumns));
  });
  return poses;
}

Matrix6 Probe::information_of(std::int64_t row) const {
  return with_scales(all_.in_target_axes(row, poses_), scales_);
}

Probe::Draws Probe::noise_of(std::int64_t row, const Matrix6& root) const {
  Draws noise = Draws::Zero();
  for (const int axis : axes_.indices()) {
    const std::uint64_t bits = scrambled(seed_ + 6 * row + axis);
    for (unsigned column = 0; column < kColumns; ++column)
      noise(axis, column) = 1 - 2 * static_cast<int>(bits >> column & 1U);
  }
  noise.col(0) = -root * all_.residual(row, poses_);
  return noise;
}

Probe::Draws Probe::errors_of(Node node) const {
  Draws errors = Draws::Zero();
  for (int unknown = 0; unknown < axes_.size(); ++unknown)
    errors.row(axes_[unknown]) = Eigen::Matrix<double, 1, kColumns>::Map(
        &errors_[(std::int64_t{node} * axes_.size() + unknown) * kColumns]);
  return errors;
}

Probe::Draws Probe::errors_of(NodePair pair) const {
  const Pose& target = poses_[pair.target];
  const Draws seen = errors_of(pair.target) -
                     times(carry(target.position - poses_[pair.source].position), errors_of(pair.source));
  return times(adjoint_of({target.rotation.conjugate()}), seen);
}

Check Probe::check(std::int64_t row) const {
  if (!joins(row)) return {};
  Draws errors = errors_of(all_.pair(row));
  errors.col(0) += all_.residual(row, poses_);
  if (all_.ranks[row] == axes_.size())
    return {axes_.size(), axes_, errors.col(0),
            inverse_by_root(information_of(row)) + covariance_of(errors, axes_)};
  errors = times(upper_root(information_of(row)), errors);
  return {all_.ranks[row], axes_, errors.col(0),
          Matrix6(axes_.mask().asDiagonal()) + covariance_of(errors, axes_)};
}

Check Probe::check_pair(std::int64_t one, std::int64_t other) const {
  if (std::min(all_.ranks[one], all_.ranks[other]) < axes_.size()) return {};
  struct Closure {
    NodePair pair;
    Pose measured;
    Matrix6 covariance;
  };
  const auto upwards = [&](std::int64_t row) -> Closure {
    Closure own{all_.pair(row), all_.measured(row), inverse_by_root(information_of(row))};
    if (own.pair.source < own.pair.target) return own;
    return {{own.pair.target, own.pair.source},
            own.measured.inverse(),
            congruent(adjoint_of(own.measured), own.covariance)};
  };
  const Closure first = upwards(one);
  const Closure second = upwards(other);
  const NodePair lows{first.pair.source, second.pair.source};
  const NodePair highs{first.pair.target, second.pair.target};
  if (bodies_[lows.source] != bodies_[lows.target] || bodies_[highs.source] != bodies_[highs.target])
    return {};
  const Pose along_low = poses_[lows.source].towards(poses_[lows.target]);
  const Pose along_high = poses_[highs.source].towards(poses_[highs.target]);
  const Pose predicted = along_low.towards(first.measured * along_high);
  Draws errors = errors_of(highs) - times(adjoint_of(predicted.inverse()), errors_of(lows));
  return {axes_.size(), axes_, log_of(second.measured.towards(predicted)) + errors.col(0),
          covariance_of(errors, axes_) + second.covariance +
              congruent(adjoint_of(along_high.inverse()), first.covariance)};
}

// What is left of a row's own noise has the covariance R = I - U M U', and the left-out residual has its
// inverse.
Probe::LeftOut Probe::leave_out(std::int64_t row) const {
  // Rounding leaves this much of a bridge's noise, and a loop of a million poses leaves more.
  constexpr double kLeastRedundancy = 1e-7;
  const Matrix6 root = upper_root(information_of(row));
  const Draws left = noise_of(row, root) - times(root, errors_of(all_.pair(row)));
  Matrix6 redundancy = covariance_of(left, axes_);
  const Vector6 seen = (root.diagonal().array() > 0).select(redundancy.diagonal(), 0);
  LeftOut found{{},
                {left.col(0).head<3>().squaredNorm(), left.col(0).tail<3>().squaredNorm()},
                {seen.head<3>().sum(), seen.tail<3>().sum()}};
  if (seen.sum() < kLeastRedundancy) return found;
  redundancy.diagonal() += kLeastRedundancy / 100 * axes_.mask();
  const bool is_whole = all_.ranks[row] == axes_.size();
  const Matrix6 back = is_whole ? root.transpose() : Matrix6::Identity().eval();
  const Matrix6 covariance = inverse_by_root(congruent(back, redundancy));
  found.check = {all_.ranks[row], axes_, covariance * (back * left.col(0)), covariance};
  return found;
}

}  // namespace syncbound::fitting
