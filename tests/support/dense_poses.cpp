#include "support/dense_poses.hpp"

#include <Eigen/Geometry>
#include <numbers>
#include <random>

#include "cpu/small_eigen.hpp"

namespace syncbound::test {
namespace {

using Eigen::MatrixXd, Eigen::Quaterniond, Eigen::Vector3d, Eigen::VectorXd;

struct Placed {
  Quaterniond turn = Quaterniond::Identity();
  Vector3d place = Vector3d::Zero();
};

Quaterniond turn_by(const Vector3d& angles) {
  return Quaterniond(Eigen::AngleAxisd(angles.norm(), angles.normalized()));
}

Quaternion parts(const Quaterniond& q) { return {q.w(), q.x(), q.y(), q.z()}; }

Placed placed(const NodePose& pose) {
  const auto [w, x, y, z] = pose.rotation;
  return {Quaterniond(w, x, y, z), Vector3d(pose.position->data())};
}

Placed seen_from(const Placed& source, const Placed& target) {
  return {source.turn.conjugate() * target.turn, source.turn.conjugate() * (target.place - source.place)};
}

MatrixXd times(const MatrixXd& left, const MatrixXd& right) { return left * right; }

MatrixXd whole(const Information& entries) {
  MatrixXd matrix(6, 6);
  const double* entry = entries.data();
  for (int row = 0; row < 6; ++row) {
    for (int column = row; column < 6; ++column) matrix(row, column) = matrix(column, row) = *entry++;
  }
  return matrix;
}

MatrixXd part_of(const MatrixXd& matrix, const std::vector<int>& rows, const std::vector<int>& columns) {
  return matrix(rows, columns);
}

/// The matrix to this power on its range. `null` receives its null space.
MatrixXd power_of(MatrixXd matrix, double exponent, MatrixXd* null = nullptr) {
  VectorXd values(matrix.rows());
  kernels::cpu::eigen_decompose(std::span(matrix.data(), matrix.size()),
                                std::span(values.data(), values.size()));
  const double least = 1e-11 * std::max(1.0, values.maxCoeff());
  if (null != nullptr) *null = matrix.leftCols((values.array() <= least).count());
  MatrixXd scaled = matrix;
  for (int k = 0; k < values.size(); ++k)
    scaled.col(k) *= values[k] > least ? std::pow(values[k], exponent) : 0;
  return times(scaled, matrix.transpose());
}

/// Of the target as seen from the source, in the target's axes, by the twelve errors of the two in the
/// world's.
MatrixXd derivative_of(const Placed& source, const Placed& target) {
  constexpr double kStep = 1e-5;
  const Placed expected = seen_from(source, target);
  MatrixXd derivative = MatrixXd::Zero(6, 12);
  for (int column = 0; column < 12; ++column) {
    for (const double step : {kStep, -kStep}) {
      std::array ends{source, target};
      Placed& own = ends[column / 6];
      const Vector3d change = step * Vector3d::Unit(column % 3);
      own = column % 6 < 3 ? Placed{own.turn, own.place + change}
                           : Placed{turn_by(change) * own.turn, own.place};
      const Placed error = seen_from(expected, seen_from(ends[0], ends[1]));
      derivative.block<3, 1>(0, column) += error.place / (2 * step);
      derivative.block<3, 1>(3, column) += error.turn.vec() / step;
    }
  }
  return derivative;
}

std::vector<int> unknowns_of(std::initializer_list<Node> nodes, const std::vector<int>& axes, bool is_whole) {
  std::vector<int> list;
  for (const Node node : nodes) {
    for (int k = 0; k < std::ssize(axes); ++k)
      list.push_back(is_whole ? 6 * node + axes[k] : node * static_cast<int>(axes.size()) + k);
  }
  return list;
}

}  // namespace

Information diagonal_information(std::array<double, 6> diagonal) {
  const auto [x, y, z, rx, ry, rz] = diagonal;
  return {x, 0, 0, 0, 0, 0, y, 0, 0, 0, 0, z, 0, 0, 0, rx, 0, 0, ry, 0, rz};
}

Measurements random_pose_graph(int dim, Node nodes, int closures, std::uint64_t seed, double noise) {
  std::mt19937_64 engine(seed);
  std::normal_distribution<double> normal;
  const auto draw = [&](int rows, int columns) -> MatrixXd {
    return MatrixXd::NullaryExpr(rows, columns, [&] { return normal(engine); });
  };
  const Vector3d of_place(1, 1, dim == 3 ? 1 : 0);
  const Vector3d of_turn(dim - 2, dim - 2, 1);
  Measurements graph{.node_count = nodes, .repeats = Repeats::sum, .dim = dim};
  Vector3d place = Vector3d::Zero();
  for (Node node = 0; node < nodes; ++node) {
    place += Vector3d(draw(3, 1)).cwiseProduct(of_place);
    graph.poses.push_back(
        {node, parts(turn_by(Vector3d(draw(3, 1)).cwiseProduct(of_turn))), {{place[0], place[1], place[2]}}});
  }
  const std::vector<int> axes = dim == 3 ? std::vector{0, 1, 2, 3, 4, 5} : std::vector{0, 1, 5};
  for (int row = 1; row < nodes + closures; ++row) {
    Node source = row < nodes ? row - 1 : static_cast<Node>(engine() % nodes);
    Node target =
        row < nodes ? row : (source + 1 + static_cast<Node>(engine() % std::min(12, nodes - 1))) % nodes;
    if (engine() % 4 == 0) std::swap(source, target);
    MatrixXd root = 10 * draw(6, 9);
    root.bottomRows(3) *= 3;
    const MatrixXd information = times(root, root.transpose());
    Information& entries = graph.information.emplace_back();
    double* entry = entries.data();
    for (int k = 0; k < 36; ++k) {
      if (k % 6 >= k / 6) *entry++ = information(k / 6, k % 6);
    }
    const MatrixXd drawn = noise * times(power_of(part_of(information, axes, axes), -0.5),
                                         draw(static_cast<int>(axes.size()), 1));
    std::array<double, 6> error{};
    for (int k = 0; k < std::ssize(axes); ++k) error[axes[k]] = drawn(k);
    const Placed exact = seen_from(placed(graph.poses[source]), placed(graph.poses[target]));
    const Vector3d offset = exact.place + exact.turn * Vector3d(error.data());
    graph.source.push_back(source);
    graph.target.push_back(target);
    graph.rotations.push_back(parts(exact.turn * turn_by(Vector3d(&error[3]))));
    graph.translations.push_back({{offset[0], offset[1], offset[2]}});
  }
  return graph;
}

DensePoses::DensePoses(const Measurements& graph, const ModelOptions& options)
    : poses_(graph.poses), anchors_(graph.anchors) {
  for (int axis = 0; axis < 6; ++axis) {
    if (axis < 3 ? options.kind == ModelKind::pose && axis < graph.dim : graph.dim == 3 || axis == 5)
      axes_.push_back(axis);
  }
  const int size = static_cast<int>(axes_.size());
  const int order = size * graph.node_count;
  MatrixXd sum = MatrixXd::Zero(order, order);
  const auto add = [&](const std::vector<int>& places, const MatrixXd& term) { sum(places, places) += term; };
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    const MatrixXd derivative =
        part_of(derivative_of(placed(poses_[graph.source[row]]), placed(poses_[graph.target[row]])), axes_,
                unknowns_of({0, 1}, axes_, true));
    add(unknowns_of({graph.source[row], graph.target[row]}, axes_, false),
        times(derivative.transpose(),
              times(part_of(whole(graph.information[row]), axes_, axes_), derivative)));
  }
  const auto add_prior = [&](Node node, const Information& entries) {
    add(unknowns_of({node}, axes_, false), part_of(whole(entries), axes_, axes_));
  };
  const auto precision = [](std::optional<double> degrees) {
    return degrees ? std::pow(*degrees * std::numbers::pi / 180, -2) : 0;
  };
  for (Node node = 0; node < graph.node_count; ++node)
    add_prior(node, diagonal_information({0, 0, 0, precision(options.gravity_deg),
                                          precision(options.gravity_deg), precision(options.compass_deg)}));
  for (const PosePrior& prior : graph.priors) add_prior(prior.measured.node, prior.information);
  std::vector<int> known;
  for (const Node anchor : anchors_)
    std::ranges::copy(unknowns_of({anchor}, axes_, false), std::back_inserter(known));
  for (const int k : known) sum.row(k).setZero(), sum.col(k).setZero(), sum(k, k) = 1;
  MatrixXd null;
  MatrixXd inverse = power_of(sum, -1, &null);
  for (const int k : known) inverse.row(k).setZero(), inverse.col(k).setZero();
  free_motions_ = static_cast<int>(null.cols());
  information_.assign(sum.data(), sum.data() + sum.size());
  pseudoinverse_.assign(inverse.data(), inverse.data() + inverse.size());

  for (const bool is_rotation : {false, true}) {
    MatrixXd aligning = MatrixXd::Zero(order, order);
    for (int k = 0; k < order; ++k) aligning(k, k) = (axes_[k % size] >= 3) == is_rotation ? 1 : 0;
    if (free_motions_ > 0) {
      const MatrixXd seen = times(aligning, null);
      aligning -= times(times(seen, power_of(times(seen.transpose(), seen), -1)), seen.transpose());
    }
    const MatrixXd aligned = times(times(aligning, inverse), aligning);
    for (Node node = 0; node < graph.node_count; ++node)
      (is_rotation ? mse_ : position_mse_)
          .push_back((is_rotation ? 2 : 1) * aligned.diagonal().segment(node * size, size).sum());
  }
}

std::vector<double> DensePoses::covariance(NodePair pair, CovarianceFrame frame,
                                           const std::vector<int>& held) const {
  const auto order = std::ssize(axes_) * std::ssize(poses_);
  MatrixXd inverse = MatrixXd::Map(pseudoinverse_.data(), order, order);
  if (!held.empty()) {
    MatrixXd pinned = MatrixXd::Map(information_.data(), order, order);
    for (const int k : held) pinned.row(k).setZero(), pinned.col(k).setZero();
    inverse = power_of(pinned, -1);
  }
  const Placed target = placed(poses_[pair.target]);
  MatrixXd derivative = derivative_of(pair.source < 0 ? Placed() : placed(poses_[pair.source]), target);
  if (pair.source < 0) derivative.leftCols(6).setZero();
  for (int k = 0; frame == CovarianceFrame::world && k < 24; ++k)
    Vector3d::Map(derivative.data() + 3 * k) = target.turn * Vector3d(derivative.data() + 3 * k);
  derivative = part_of(derivative, axes_, unknowns_of({0, 1}, axes_, true));
  const std::vector<int> ends = unknowns_of({std::max(pair.source, 0), pair.target}, axes_, false);
  const MatrixXd result = times(times(derivative, part_of(inverse, ends, ends)), derivative.transpose());
  std::vector<double> triangle;
  for (int row = 0; row < result.rows(); ++row) {
    for (int column = row; column < result.rows(); ++column) triangle.push_back(result(row, column));
  }
  return triangle;
}

}  // namespace syncbound::test
