#include "linalg/direct/node_pivot.hpp"

#include "base/poses/pose.hpp"

namespace syncbound {
namespace {

/// The sum of C' W over the nodes, for the blocks W below the first. Each column is the force and the torque
/// about the first place with which the others hold that node.
template <class Fixed>
Matrix6 resultants(MatrixView blocks, std::span<const Vector3> places) {
  constexpr Axes kAxes = Fixed::kAxes;
  constexpr int kSize = kAxes.size();
  // The rows of the blocks are the columns here, so that sums run along vectors.
  using Block = Eigen::Matrix<double, kSize, kSize>;
  Block sum = Block::Zero();
  for (const Vector3& place : places.subspan(1)) {
    const Block own = Eigen::Map<const Block, 0, Eigen::OuterStride<>>(
                          blocks.data, Eigen::OuterStride<>(blocks.column_stride))
                          .transpose();
    blocks.data += kSize;
    sum += own;
    if constexpr (kAxes.positions() > 0) {
      const Vector3 lever = place - places.front();
      sum.col(kSize - 1) += lever.x() * own.col(1) - lever.y() * own.col(0);
      if constexpr (kAxes.dim() == 3) {
        sum.col(3) += lever.y() * own.col(2) - lever.z() * own.col(1);
        sum.col(4) += lever.z() * own.col(0) - lever.x() * own.col(2);
      }
    }
  }
  const Block symmetric = (sum + sum.transpose()) / 2;
  return kAxes.matrix_of(symmetric.data(), kSize);
}

/// Those that are left when the others have been eliminated, the largest pivot first.
Unknowns weak_unknowns(Matrix6 block, const Axes& axes, Unknowns held, double least_pivot) {
  auto open = static_cast<Unknowns>(axes.all() & ~held);
  for (;;) {
    int best = -1;
    double pivot = least_pivot;
    for (int unknown = 0; unknown < axes.size(); ++unknown) {
      if (has_bit(open, unknown) && block(axes[unknown], axes[unknown]) > pivot)
        pivot = block(axes[unknown], axes[best = unknown]);
    }
    if (best < 0) return open;
    open ^= 1U << best;
    const Vector6 column = block.col(axes[best]);
    block -= column * (column / pivot).transpose();
  }
}

}  // namespace

void sum_node_pivot(const Panel& panel, std::int64_t column, const Axes& axes,
                    std::span<const Vector3> places, Unknowns& held, double least_pivot) {
  const int size = axes.size();
  const Matrix6 block = with_fixed(axes, [&]<class Fixed>(Fixed) {
    return resultants<Fixed>(panel.shares.from(column + size, column), places);
  });
  if (least_pivot > 0) held |= weak_unknowns(block, axes, held, least_pivot);
  for (int own = 0; own < size; ++own) {
    for (int later = own + 1; later < size; ++later)
      panel.shares(column + later, column + own) = -block(axes[later], axes[own]);
    panel.pivots[column + own] = block(axes[own], axes[own]);
    if (!has_bit(held, own)) continue;
    // A tie along one axis rounds nothing else away, however strong it is.
    constexpr double kUnyielding = 1e40;
    const double tie = kUnyielding * (block.trace() > 0 ? block.trace() : 1);
    const Matrix6 from_origin = carry(places.front());
    panel.pivots[column + own] += tie;
    for (int row = 0; row < size; ++row)
      panel.shares(panel.rows - size + row, column + own) += tie * from_origin(axes[own], axes[row]);
  }
}

}  // namespace syncbound
