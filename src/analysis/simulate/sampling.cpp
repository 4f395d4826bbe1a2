#include "analysis/simulate/sampling.hpp"

namespace syncbound::simulation {

// Marsaglia's polar method.
std::array<double, 2> draw_normals(generate::Random& random) {
  while (true) {
    const double a = random.uniform(-1, 1);
    const double b = random.uniform(-1, 1);
    const double square = a * a + b * b;
    if (square >= 1 || square == 0) continue;
    const double factor = std::sqrt(-2 * std::log(square) / square);
    return {a * factor, b * factor};
  }
}

// On quaternions the density is Bingham's, exp(-4 kappa |vector part|^2). Kent, Ganeiber and Mardia (arXiv
// 1310.8110) envelop it by a normalised Gaussian, of which about half the draws or more are kept at any
// kappa.
estimators::Rotation draw_langevin(int dim, double kappa, generate::Random& random) {
  const double parts = dim == 2 ? 2 : 4;
  const double slope = 8 * kappa - parts;
  const double root = std::sqrt(slope * slope + 32 * kappa);
  const double best = slope > 0 ? 16 * kappa / (slope + root) : (root - slope) / 2;
  const double deviation = 1 / std::sqrt(1 + 8 * kappa / best);
  while (true) {
    const auto [w, z] = draw_normals(random);
    const auto [x, y] = dim == 2 ? std::array<double, 2>{} : draw_normals(random);
    const double inverse_length = 1 / std::sqrt(w * w + deviation * deviation * (x * x + y * y + z * z));
    const double factor = deviation * inverse_length;
    const estimators::Rotation drawn{w * inverse_length, x * factor, y * factor, z * factor};
    const double exponent = kappa * estimators::trace_deficit(drawn);
    const double envelope = (best + 2 * exponent) / parts;
    if (random.uniform() <
        std::exp((parts - best) / 2 - exponent) * (dim == 2 ? envelope : envelope * envelope))
      return drawn;
  }
}

}  // namespace syncbound::simulation
