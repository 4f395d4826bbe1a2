#include "analysis/estimators/laplacian_inverse.hpp"

#include "graph/assemble.hpp"

namespace syncbound::estimators {
namespace {

constexpr int kWideMultiVector = 16;

int width_for(int columns) {
  return columns <= kernels::kNarrowWidth ? kernels::kNarrowWidth : kWideMultiVector;
}

Laplacian laplacian_of(const Scene& scene, std::span<const double> weights) {
  const std::int64_t count = std::ssize(scene.links);
  const Array<Node> sources = tabulate<Node>(count, [&](std::int64_t k) { return scene.links[k].source; });
  const Array<Node> targets = tabulate<Node>(count, [&](std::int64_t k) { return scene.links[k].target; });
  Laplacian laplacian{assemble({scene.node_count, sources, targets, weights, {}, Repeats::sum}).adjacency,
                      Array<double>(scene.node_count, 0.0), true};
  laplacian.sum_degrees();
  return laplacian;
}

}  // namespace

LaplacianInverse::LaplacianInverse(const Scene& scene, std::span<const double> weights, int most_columns)
    : laplacian_(laplacian_of(scene, weights)),
      hierarchy_(Hierarchy::multigrid(laplacian_, {})),
      cycle_(*backend_, hierarchy_.levels(), nullptr, width_for(most_columns)),
      b_(degrees().size() * width_for(most_columns)),
      x_(b_.size()) {}

void LaplacianInverse::apply(std::span<double> values, int columns) {
  const std::int64_t rows = laplacian_.rows();
  const int width = width_for(columns);
  // Rounding leaves a sum, which the cycle could not solve for. Nodes take it in proportion to their degrees,
  // so that it does not swamp the weak ones.
  std::array<double, kWideMultiVector> sums{};
  double volume = 0;
  for (std::int64_t row = 0; row < rows; ++row) {
    volume += degrees()[row];
    for (int k = 0; k < columns; ++k) sums[k] += values[row * columns + k];
  }
  parallel_for(rows, [&](std::int64_t row) {
    const double share = degrees()[row] / volume;
    for (int k = 0; k < width; ++k)
      b_[row * width + k] = k < columns ? values[row * columns + k] - share * sums[k] : 0;
  });
  cycle_.apply(width, b_.data(), x_.data());
  parallel_for(rows,
               [&](std::int64_t row) { std::copy_n(&x_[row * width], columns, &values[row * columns]); });
}

Array<double> link_weights(const Scene& scene) {
  return tabulate<double>(std::ssize(scene.links), [&](std::int64_t k) { return scene.links[k].weight; });
}

}  // namespace syncbound::estimators
