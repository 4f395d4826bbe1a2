#pragma once

#include <numbers>
#include <vector>

// The Langevin density on SO(2) or SO(3), as exp(-kappa * trace deficit).
namespace syncbound::fitting {

class Langevin {
 public:
  explicit Langevin(int dim);

  [[nodiscard]] int dim() const { return dim_; }

  struct Shape {
    double kappa = 0;
    /// The logarithm of the density at the identity, over the uniform one.
    double log_peak = 0;
    /// The mean of kappa times the deficit.
    double mean_exponent = 0;
  };

  /// About the variance around each axis. It is defined by the mean of the rotation matrix, so that the
  /// spreads of independent errors add up exactly.
  [[nodiscard]] double spread(double kappa) const;
  [[nodiscard]] Shape shape(double spread) const;
  /// The probability of an angle up to this one.
  [[nodiscard]] double share_below(double kappa, double angle) const;

 private:
  int dim_;
  /// On even steps of log kappa.
  std::vector<double> log_spreads_;
  /// On even steps of log spread, with the logarithm of kappa.
  std::vector<Shape> shapes_;
};

/// The angle of a rotation with this trace deficit.
double angle_of(double deficit);
/// The reverse.
double deficit_of(double angle);

}  // namespace syncbound::fitting
