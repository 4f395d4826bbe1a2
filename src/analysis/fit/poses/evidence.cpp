#include "analysis/fit/poses/evidence.hpp"

#include <numbers>

#include "base/parallel.hpp"
#include "base/poses/information.hpp"

namespace syncbound::fitting {
namespace {

using std::numbers::pi;

/// Without the constant.
double log_student(double freedom, int axes, double squares, double volume) {
  return -volume / 2 - (freedom + axes) / 2 * std::log1p(squares / freedom);
}

double log_student_constant(double freedom, int axes) {
  return std::log(std::tgamma((freedom + axes) / 2) / std::tgamma(freedom / 2)) -
         axes * std::log(freedom * pi) / 2;
}

double log_of_mean(double one, double other) {
  return std::max(one, other) + std::log1p(std::exp(-std::abs(one - other))) - std::numbers::ln2;
}

}  // namespace

Check::Check(int own_rank, const Axes& axes, const Vector6& residual, Matrix6 covariance)
    : kind(own_rank == axes.size() ? Kind::whole : Kind::partial),
      rank(own_rank),
      squared_length(residual.segment<3>(axes.positions() > 0 ? 0 : 3).squaredNorm()),
      variance(covariance.diagonal().segment<3>(axes.positions() > 0 ? 0 : 3).sum() / axes.dim()) {
  // With the rotation first, the leading terms are its own.
  const Matrix6 root = upper_root(covariance.reverse());
  Vector6 whitened = residual.reverse();
  for (int row = 0; row < 6; ++row) {
    if (root(row, row) > 0) {
      whitened[row] /= root(row, row);
      for (int later = row + 1; later < 6; ++later) whitened[later] -= root(row, later) * whitened[row];
      squares[0] += whitened[row] * whitened[row];
      volumes[0] += 2 * std::log(root(row, row));
    }
    if (row == 2) std::tie(squares[1], volumes[1]) = std::tie(squares[0], volumes[0]);
  }
}

double Evidence::with_tails(double freedom, const Check& check, double scale) const {
  if (check.kind == Check::Kind::none) return 0;
  const double factor = scale * scale;
  if (check.kind == Check::Kind::partial) {
    // A false one is assumed to be about a hundred times as far off as the noise, along two axes or more.
    const double at_best = std::max(check.rank, 2) * std::log(100);
    return at_best +
           log_student(freedom, axes_.size(), check.squares[0] / factor, std::min(check.volumes[0], at_best));
  }
  const auto of_true = [&](int part, int axes) {
    return log_student_constant(freedom, axes) + log_student(freedom, axes, check.squares[part] / factor,
                                                             check.volumes[part] + axes * std::log(factor));
  };
  const double of_random_turn = -std::log(axes_.dim() == 2 ? 2 * pi : 8 * pi * pi);
  if (axes_.positions() == 0) {
    // A vehicle's false rotations are about one axis, so small angles are as common as large ones.
    const double of_random_angle =
        axes_.dim() == 2 ? of_random_turn
                         : -std::log(4 * pi * pi * (check.squared_length + factor * check.variance));
    return of_true(0, axes_.size()) - of_random_angle;
  }
  const double least = step_ * step_ + factor * check.variance / axes_.dim();
  const double decades = 1 + std::log1p(extent_ / std::sqrt(least));
  const double of_random_offset = -std::log((axes_.dim() == 2 ? 2 : 4) * pi * decades) -
                                  axes_.dim() * std::log(check.squared_length + least) / 2;
  return of_true(0, axes_.size()) - of_random_offset -
         log_of_mean(of_random_turn, of_true(1, axes_.rotations()));
}

double Evidence::operator()(const Check& check, double scale) const {
  constexpr double kHeaviest = 1.5;
  const double usual = with_tails(freedom_, check, scale);
  return check.squares[0] < declared_squares_ ? std::max(usual, with_tails(kHeaviest, check, scale)) : usual;
}

void Evidence::learn_tails(std::span<const Check> checks, double scale) {
  // About the 99% point of chi-squared.
  declared_squares_ = (5 + 2 * axes_.size()) / (scale * scale);
  // Fewer do not show the tails.
  constexpr std::size_t kLeastChecks = 200;
  if (checks.size() < kLeastChecks) return;
  const int axes = axes_.size();
  double most = -HUGE_VAL;
  for (const double freedom : {2, 3, 5, 8, 16}) {
    for (const double factor : {0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.3}) {
      double sum = static_cast<double>(checks.size()) * log_student_constant(freedom, axes);
      for (const Check& check : checks)
        sum += log_student(freedom, axes, check.squares[0] / factor, axes * std::log(factor));
      if (sum > most) std::tie(freedom_, most) = std::pair{freedom, sum};
    }
  }
}

double Evidence::likeliest_scale(std::span<const Check> checks) const {
  constexpr int kStepsInADecade = 4;
  constexpr std::int64_t kMostChecks = 1000;
  const std::int64_t stride = 1 + std::ssize(checks) / kMostChecks;
  double best = 1;
  double most = -HUGE_VAL;
  for (int step = -5 * kStepsInADecade; step <= 3 * kStepsInADecade; ++step) {
    const double scale = std::pow(10, 1.0 * step / kStepsInADecade);
    // Where the checks say little, the declared noise stands.
    double sum = -std::abs(std::log(scale));
    for (std::int64_t k = 0; k < std::ssize(checks); k += stride)
      sum += log_of_mean(0, (*this)(checks[k], scale));
    if (sum > most) std::tie(best, most) = std::pair{scale, sum};
  }
  return best;
}

}  // namespace syncbound::fitting
