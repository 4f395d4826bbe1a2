#include "linalg/gauge.hpp"

#include <numeric>

namespace syncbound {

Gauge::Gauge(const Laplacian& laplacian) : laplacian_(laplacian) {
  if (laplacian.floating) starts_.push_back(laplacian.rows());
}

Gauge::Gauge(const Part& part) : laplacian_(part.laplacian) {
  if (laplacian_.floating) starts_ = part.component_starts;
}

Array<double> Gauge::pinned_ground(std::span<const double> merit, std::span<const double> weight) const {
  Array<double> ground = laplacian_.ground;
  for (std::size_t k = 1; k < starts_.size(); ++k) {
    const auto pin =
        std::max_element(merit.begin() + starts_[k - 1], merit.begin() + starts_[k]) - merit.begin();
    ground[pin] = weight[pin] > 0 ? weight[pin] : 1;
  }
  return ground;
}

void Gauge::project(std::span<double> x) const {
  const std::int64_t width = std::ssize(x) / laplacian_.rows();
  std::vector<double> sums;
  for (std::size_t k = 1; k < starts_.size(); ++k) {
    const std::span own = x.subspan(starts_[k - 1] * width, (starts_[k] - starts_[k - 1]) * width);
    sums.assign(width, 0);
    for (auto row = own.begin(); row != own.end(); row += width)
      std::transform(row, row + width, sums.begin(), sums.begin(), std::plus());
    for (double& sum : sums) sum /= starts_[k] - starts_[k - 1];
    for (auto row = own.begin(); row != own.end(); row += width)
      std::transform(row, row + width, sums.begin(), row, std::minus());
  }
}

void Gauge::project_both_sides(std::span<double> inverse) const {
  if (!is_free()) return;
  const std::int64_t order = laplacian_.rows();
  project(inverse);
  for (std::int64_t row = 0; row < order; ++row) project(inverse.subspan(row * order, order));
}

Array<double> Gauge::project_diagonal(std::span<const double> diagonal,
                                      const std::function<void(std::span<double>)>& solve) const {
  if (!is_free()) return {diagonal.begin(), diagonal.end()};
  Array<double> values(diagonal.size(), 1.0);
  solve(values);
  for (std::size_t k = 1; k < starts_.size(); ++k) {
    const double count = starts_[k] - starts_[k - 1];
    const auto total = static_cast<double>(
        std::accumulate(values.begin() + starts_[k - 1], values.begin() + starts_[k], 0.0L));
    for (Node row = starts_[k - 1]; row < starts_[k]; ++row)
      values[row] = diagonal[row] - 2 * values[row] / count + total / (count * count);
  }
  return values;
}

}  // namespace syncbound
