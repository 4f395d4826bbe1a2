#include <cmath>
#include <numbers>

#include "base/fail.hpp"
#include "model/noise/torus_grid.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {
namespace {

using std::numbers::pi;

/// Integrates a caller's density over the maximal torus. For a class function,
/// |grad log f|^2 = sum_i (d log f / d theta_i)^2 / 2.
class SpectralIntegral {
 public:
  SpectralIntegral(int dim, const LogDensity& log_density)
      : dim_(dim),
        log_density_(log_density),
        angles_(dim / 2, 0.0),
        at_identity_(evaluate()),
        width_(find_width()) {}

  /// The weight by a rule of `count` nodes in each angle.
  double weight(int count) {
    // theta = width sinh(v) spends equally many nodes on the peak and on each scale beyond it.
    AngleRule rule = gauss_legendre(count);
    const double span = std::asinh(pi / width_);
    for (int node = 0; node < count; ++node) {
      rule.weights[node] *= span * width_ * std::cosh(span * rule.angles[node]);
      rule.angles[node] = width_ * std::sinh(span * rule.angles[node]);
    }

    double log_unit = -HUGE_VAL;
    double mass = 0;
    double information = 0;
    TorusGrid(dim_, rule).for_each(HUGE_VAL, [&](std::span<const int> nodes, double haar) {
      for (std::size_t k = 0; k < nodes.size(); ++k) angles_[k] = rule.angles[nodes[k]];
      const double log_term = evaluate() + std::log(haar);
      constexpr double kNegligible = 80;
      if (!(log_term > log_unit - kNegligible)) return;
      if (log_term > log_unit) {
        mass *= std::exp(log_unit - log_term);
        information *= std::exp(log_unit - log_term);
        log_unit = log_term;
      }
      const double term = std::exp(log_term - log_unit);
      mass += term;
      information += term * squared_gradient();
    });
    return information / mass;
  }

 private:
  double evaluate() {
    const double value = log_density_(angles_);
    if (std::isnan(value) || value == HUGE_VAL) {
      fail_input("the log density is {} where the first angle is {}; it must be a number", value,
                 angles_.front());
    }
    return value;
  }

  /// The scale of the narrowest feature at the identity: where the log density has fallen by 1, or has
  /// stopped falling like a parabola, as a low peak on a floor does.
  double find_width() {
    const double noise = 1e-11 * (1 + std::abs(at_identity_));
    double previous_drop = 0;
    double width = 0x1p-26;
    while (width < 1) {
      angles_.front() = width;
      const double drop = std::abs(evaluate() - at_identity_);
      if (drop > 1 || (previous_drop > noise && drop < 2.5 * previous_drop)) break;
      previous_drop = drop;
      width *= 2;
    }
    return 2 * width;
  }

  double squared_gradient() {
    double total = 0;
    for (double& angle : angles_) {
      const double centre = angle;
      const double step = 2e-4 * width_;
      const auto spread = [&](double offset) {
        angle = centre + offset;
        const double above = evaluate();
        angle = centre - offset;
        return above - evaluate();
      };
      const double slope = (8 * spread(step) - spread(2 * step)) / (12 * step);
      total += slope * slope / 2;
      angle = centre;
    }
    return total;
  }

  int dim_;
  const LogDensity& log_density_;
  std::vector<double> angles_;
  double at_identity_;
  double width_;
};

}  // namespace

double spectral_weight(int dim, const LogDensity& log_density, double tolerance) {
  if (dim < 2 || dim > kernels::kMaxMixtureDim) {
    fail_input("dim is {}; a density of your own needs it from 2 to {}", dim, kernels::kMaxMixtureDim);
  }
  if (!(tolerance > 0 && tolerance < 1)) fail_input("tolerance is {}; it must be between 0 and 1", tolerance);
  if (!log_density) fail_input("the log density is an empty function");
  constexpr std::array kMaxNodes{4000, 1500, 400, 170};
  SpectralIntegral integral(dim, log_density);
  double coarse = integral.weight(16);
  double change = 0;
  for (int count = 24; count <= kMaxNodes[dim / 2 - 1]; count += count / 3) {
    const double fine = integral.weight(count);
    if (std::abs(fine - coarse) <= tolerance * fine) return fine;
    change = std::abs(fine / coarse - 1);
    coarse = fine;
  }
  fail_input(
      "the weight of this density, about {:.6g}, still changes by {:.1e} on the finest grid; check that it "
      "is smooth and positive, or pass a larger tolerance",
      coarse, change);
}

}  // namespace syncbound
