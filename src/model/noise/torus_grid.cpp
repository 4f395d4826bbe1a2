#include "model/noise/torus_grid.hpp"

#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <numbers>

namespace syncbound {

AngleRule gauss_legendre(int count) {
  const std::vector<double> zeros = boost::math::legendre_p_zeros<double>(count);
  AngleRule rule;
  for (int root = 0; root < count; ++root) {
    // Boost lists those that are not negative.
    const double x = root < count / 2 ? -zeros[zeros.size() - 1 - root] : zeros[root - count / 2];
    rule.angles.push_back((1 + x) / 2);
    rule.weights.push_back(1 / ((1 - x * x) * std::pow(boost::math::legendre_p_prime(count, x), 2)));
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
