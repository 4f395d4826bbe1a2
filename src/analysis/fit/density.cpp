#include "analysis/fit/density.hpp"

#include <boost/math/quadrature/gauss.hpp>

#include "model/noise/weights.hpp"

namespace syncbound::fitting {
namespace {

double equivalent_kappa(const Density& density, double relative, const Langevin& langevin) {
  const double wanted = weight_of(density, relative, langevin);
  // A mixture's peak is no sharper than its sharpest part, and a flat density has no information.
  double high = std::log(kappa_at(std::ranges::max(density.parts, {}, &DensityPart::kappa).kappa, relative));
  double low = std::min(high, 0.0) - 20;
  while (high - low > 1e-9) {
    const double middle = (low + high) / 2;
    (weight_of({{{1, std::exp(middle)}}, density.inlier}, 1, langevin) < wanted ? low : high) = middle;
  }
  return std::exp(high);
}

}  // namespace

double kappa_at(double level, double relative) { return std::clamp(level * relative, 1e-12, kMaxKappa); }

Density::Verdict Density::judge(const Langevin& langevin, double relative, const LeftOut& link) const {
  double ratio = 0;
  double variance = 0;
  for (const DensityPart& part : parts) {
    const double own = kappa_at(part.kappa, relative);
    const double term = part.share * link.ratio(langevin.shape(langevin.spread(own) + link.variance));
    ratio += term;
    variance += term / own;
  }
  // Far outside every peak, only the widest part could have given it.
  return {posterior(inlier, ratio),
          ratio > 1e-250 ? ratio / variance : kappa_at(parts.back().kappa, relative)};
}

double weight_of(const Density& density, double relative, const Langevin& langevin) {
  std::vector<Langevin::Shape> shapes;
  shapes.reserve(density.parts.size());
  for (const DensityPart& part : density.parts)
    shapes.push_back(langevin.shape(langevin.spread(kappa_at(part.kappa, relative))));
  // Half the mean square of the score, under Haar's measure.
  const auto integrand = [&](double angle) {
    const double deficit = deficit_of(angle);
    double value = 1 - density.inlier;
    double slope = 0;
    for (std::size_t k = 0; k < shapes.size(); ++k) {
      const double term =
          density.inlier * density.parts[k].share * std::exp(shapes[k].log_peak - shapes[k].kappa * deficit);
      value += term;
      slope += term * shapes[k].kappa * 2 * std::sin(angle);
    }
    const double haar = (langevin.dim() == 2 ? 1 : deficit / 2) / std::numbers::pi;
    return value > 0 ? haar * slope * (slope / value) / 2 : 0;
  };
  double sum = 0;
  double end = std::numbers::pi;
  const double sharpest = std::ranges::max(shapes, {}, &Langevin::Shape::kappa).kappa;
  while (end > 0) {
    const double start = sharpest * end * end > 1 ? 0.75 * end : 0;
    sum += boost::math::quadrature::gauss<double, 15>::integrate(integrand, start, std::exchange(end, start));
  }
  return sum;
}

std::vector<double> equivalent_kappas(const Density& density, std::span<const double> relatives,
                                      const Langevin& langevin) {
  std::vector<double> kappas(relatives.size());
  if (density.parts.size() == 1 || relatives.empty()) {
    std::ranges::transform(relatives, kappas.begin(),
                           [&](double relative) { return kappa_at(density.parts[0].kappa, relative); });
    return kappas;
  }
  // The ratio of the two kappas changes slowly, so it is interpolated in logarithms.
  constexpr double kStep = 0.25;
  const auto [least, most] = std::ranges::minmax(relatives);
  const Array<double> table = tabulate<double>(
      2 + std::llround(std::log(most / least) / kStep + 0.5), [&, first = least](std::int64_t k) {
        return std::log(
            equivalent_kappa(density, first * std::exp(kStep * static_cast<double>(k)), langevin));
      });
  parallel_for(std::ssize(relatives), [&, first = least](std::int64_t k) {
    const double place = std::log(relatives[k] / first) / kStep;
    const auto step = static_cast<std::size_t>(place);
    kappas[k] =
        kappa_at(std::exp(std::lerp(table[step], table[step + 1], place - static_cast<double>(step))), 1);
  });
  return kappas;
}

}  // namespace syncbound::fitting
