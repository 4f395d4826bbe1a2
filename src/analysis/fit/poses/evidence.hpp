#pragma once

#include "base/poses/axes.hpp"

// How far a residual speaks for a true measurement over a false one.
namespace syncbound::fitting {

/// A residual beside the covariance that it has if the measurement is true.
struct Check {
  enum class Kind : std::uint8_t {
    none,     ///< No cycle checks the measurement.
    partial,  ///< Its information is singular. The residual is whitened, and has no lengths.
    whole,
  };

  Kind kind = Kind::none;
  /// Of the information.
  int rank = 0;
  /// For the whole residual and for its rotation: the squared distance in standard deviations, and the
  /// logarithm of the covariance's determinant.
  std::array<double, 2> squares{};
  std::array<double, 2> volumes{};
  /// The translation's squared length, and its mean variance along an axis. With none, the rotation's.
  double squared_length = 0;
  double variance = 0;

  Check() = default;
  Check(int own_rank, const Axes& axes, const Vector6& residual, Matrix6 covariance);
};

/// A true measurement has Student's density, since real tails are heavy. A false one has a translation whose
/// length is as likely in any decade from a step to the map's extent, and a rotation that is either right or
/// random.
class Evidence {
 public:
  Evidence(const Axes& axes, double step, double extent) : axes_(axes), step_(step), extent_(extent) {}

  /// The logarithm of the likelihood ratio, if all noise is `scale` times as large as the check has it.
  double operator()(const Check& check, double scale = 1) const;

  /// The scale at which these checks are likeliest, if half of them may be false.
  [[nodiscard]] double likeliest_scale(std::span<const Check> checks) const;

  /// Takes the tails that suit these checks of true measurements best. A residual that the declared noise
  /// explains gets heavier ones still. The checks' noise is at most `scale` times the declared.
  void learn_tails(std::span<const Check> checks, double scale);

 private:
  [[nodiscard]] double with_tails(double freedom, const Check& check, double scale) const;

  Axes axes_;
  double step_;
  double extent_;
  /// Student's degrees of freedom.
  double freedom_ = 3;
  /// The squares up to which the declared noise explains a residual.
  double declared_squares_ = 0;
};

}  // namespace syncbound::fitting
