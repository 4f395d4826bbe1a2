#include "noise/torus_grid.hpp"

#include <cmath>
#include <numbers>

namespace syncbound {

AngleRule gauss_legendre(int count) {
  AngleRule rule;
  for (int root = 0; root < count; ++root) {
    double x = -std::cos(std::numbers::pi * (root + 0.75) / (count + 0.5));
    double slope = 0;
    for (int newton_step = 0; newton_step < 6; ++newton_step) {
      double lower = 1;
      double value = x;
      for (int degree = 2; degree <= count; ++degree) {
        const double next = ((2 * degree - 1) * x * value - (degree - 1) * lower) / degree;
        lower = value;
        value = next;
      }
      slope = count * (lower - x * value) / (1 - x * x);
      x -= value / slope;
    }
    rule.angles.push_back((1 + x) / 2);
    rule.weights.push_back(1 / ((1 - x * x) * slope * slope));
  }
  return rule;
}

TorusGrid::TorusGrid(int dim, const AngleRule& rule) : angle_count_(dim / 2) {
  const bool odd = dim % 2 == 1;
  for (std::size_t node = 0; node < rule.angles.size(); ++node) {
    const double sine = std::sin(rule.angles[node] / 2);
    haversines_.push_back(sine * sine);
    weights_.push_back(rule.weights[node] * (odd ? sine * sine : 1));
  }
  // The total mass is the product of the squared norms of the monic Chebyshev polynomials on [0, 1]: of the
  // first kind in even dimensions and of the fourth in odd ones.
  for (int degree = 0; degree < angle_count_; ++degree) {
    const double first_kind = degree == 0 ? 1 : 2;
    normalizer_ /= std::numbers::pi * (odd ? 0.5 : first_kind) * std::pow(16.0, -degree);
  }
}

}  // namespace syncbound
