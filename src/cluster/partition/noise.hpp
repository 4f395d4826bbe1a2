#pragma once

#include <Eigen/Core>

#include "cluster/graph/spread_network.hpp"
#include "inverse/sampling/system.hpp"
#include "linalg/krylov/krylov_solver.hpp"

// A sample depends on the seed, its number, and the nodes as the Directory numbers them, wherever they are.
namespace syncbound::partition {

/// The columns of a multivector.
inline constexpr int kWidth = 16;

/// Vectors with a value for each of this rank's rows, one after another.
class Columns final : public MultiVector {
 public:
  using Matrix = Eigen::Map<Eigen::MatrixXd>;

  explicit Columns(Node rows, int width = kWidth)
      : values_(std::int64_t{rows} * width), rows_(rows), width_(width) {}

  double* operator[](int column) { return values_.data() + std::int64_t{rows_} * column; }
  const double* operator[](int column) const { return values_.data() + std::int64_t{rows_} * column; }
  Matrix matrix() { return {values_.data(), rows_, width_}; }
  [[nodiscard]] Eigen::Map<const Eigen::MatrixXd> matrix() const { return {values_.data(), rows_, width_}; }

 private:
  Array<double> values_;
  Node rows_;
  int width_;
};

Columns draw_signs(const SpreadPart& part, const kernels::SignStream& stream);
/// Of covariance D.
Columns draw_node_noise(const SpreadPart& part, const kernels::SignStream& stream, int width);
/// Of covariance L.
Columns draw_edge_noise(const SpreadPart& part, const kernels::SignStream& stream);

}  // namespace syncbound::partition
