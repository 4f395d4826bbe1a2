#include "analysis/fit/langevin.hpp"

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <numbers>

namespace syncbound::fitting {
namespace {

// The tables are linear in logarithms, and good to about 1e-5. Past their sharp end, so is a Gaussian.
constexpr double kTableStep = 1.0 / 64;
constexpr double kLeastLogKappa = -14;
constexpr double kMostLogKappa = 12;
constexpr double kLeastLogSpread = -12;

/// The integral of factor(deficit) exp(-kappa deficit) under Haar's measure, up to this angle.
template <class Factor>
double angle_integral(int dim, double kappa, double angle, const Factor& factor) {
  constexpr double kLargestExponent = 36;
  const double reach = std::min(angle, angle_of(kLargestExponent / std::max(kappa, 1.0)));
  const auto integrand = [&](double at) {
    const double deficit = deficit_of(at);
    return factor(deficit) * std::exp(-kappa * deficit) * (dim == 2 ? 1 : deficit / 2) / std::numbers::pi;
  };
  return boost::math::quadrature::gauss<double, 30>::integrate(integrand, 0.0, reach);
}

double mass_below(int dim, double kappa, double angle = std::numbers::pi) {
  return angle_integral(dim, kappa, angle, [](double /*deficit*/) { return 1; });
}

double mean_deficit(int dim, double kappa) {
  return angle_integral(dim, kappa, std::numbers::pi, std::identity()) / mass_below(dim, kappa);
}

}  // namespace

double angle_of(double deficit) { return 2 * std::asin(std::min(1.0, std::sqrt(deficit) / 2)); }

double deficit_of(double angle) { return std::pow(2 * std::sin(angle / 2), 2); }

Langevin::Langevin(int dim) : dim_(dim) {
  // A Gaussian of variance v around each axis multiplies the mean of the matrix by exp(-v (dim - 1) / 2).
  for (int step = 0; kLeastLogKappa + step * kTableStep <= kMostLogKappa; ++step) {
    const double deficit = mean_deficit(dim, std::exp(kLeastLogKappa + step * kTableStep));
    log_spreads_.push_back(std::log(-2 * std::log1p(-deficit / dim) / (dim - 1)));
  }
  for (int step = 0; kLeastLogSpread + step * kTableStep < log_spreads_.front(); ++step) {
    const double wanted = kLeastLogSpread + step * kTableStep;
    const auto after = std::ranges::upper_bound(log_spreads_, wanted, std::greater());
    const double place =
        static_cast<double>(after - log_spreads_.begin()) - (wanted - *after) / (after[-1] - *after);
    const double kappa = std::exp(kLeastLogKappa + place * kTableStep);
    shapes_.push_back({std::log(kappa), -std::log(mass_below(dim, kappa)), kappa * mean_deficit(dim, kappa)});
  }
}

double Langevin::spread(double kappa) const {
  const double place = std::max(0.0, (std::log(kappa) - kLeastLogKappa) / kTableStep);
  const auto step = static_cast<std::size_t>(place);
  if (step + 1 >= log_spreads_.size()) return 0.5 / kappa;
  return std::exp(std::lerp(log_spreads_[step], log_spreads_[step + 1], place - static_cast<double>(step)));
}

Langevin::Shape Langevin::shape(double spread) const {
  const double place = (std::log(spread) - kLeastLogSpread) / kTableStep;
  const double half_axes = dim_ == 2 ? 0.5 : 1.5;
  if (place < 0) return {0.5 / spread, shapes_[0].log_peak - half_axes * place * kTableStep, half_axes};
  if (!(place + 1 < static_cast<double>(shapes_.size()))) return {};
  const auto step = static_cast<std::size_t>(place);
  const auto between = [&, share = place - static_cast<double>(step)](double Shape::* field) {
    return shapes_[step].*field + share * (shapes_[step + 1].*field - shapes_[step].*field);
  };
  return {std::exp(between(&Shape::kappa)), between(&Shape::log_peak), between(&Shape::mean_exponent)};
}

double Langevin::share_below(double kappa, double angle) const {
  return mass_below(dim_, kappa, angle) / mass_below(dim_, kappa);
}

}  // namespace syncbound::fitting
