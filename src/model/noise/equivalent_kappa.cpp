#include <cmath>

#include "base/fail.hpp"
#include "base/parallel.hpp"
#include "model/noise/weights.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {

std::vector<double> kappas_of_weights(int dim, std::span<const double> wanted) {
  const double limit = dim * (dim - 1) / 2.0 * kMaxKappa;
  std::vector<Noise> noises;
  for (const double weight : wanted) {
    if (weight > limit) fail_input("a weight is {:g}, which takes a kappa above the limit of 1e12", weight);
    noises.push_back({std::min(kMaxKappa, weight / 2 + std::sqrt(weight))});
  }
  // The weight grows as a power of kappa between 1 and about 2, so each step removes half the error or more.
  constexpr int kSteps = 32;
  for (int step = 0; step < kSteps; ++step) {
    const std::vector<double> reached = weights(dim, noises, {.device = "cpu"});
    parallel_for(std::ssize(noises), [&](std::int64_t k) {
      if (reached[k] > 0)
        noises[k].kappa = std::min(kMaxKappa, noises[k].kappa * std::pow(wanted[k] / reached[k], 0.6));
    });
  }
  std::vector<double> kappas(noises.size());
  std::ranges::transform(noises, kappas.begin(), &Noise::kappa);
  return kappas;
}

double plain_kappa(const Measurements& graph, std::int64_t row) {
  if (graph.inlier.empty() || graph.inlier[row] == 1) return graph.kappa[row];
  return kappas_of_weights(graph.dim, std::array{weight(graph.dim, {graph.kappa[row], graph.inlier[row]})})
      .front();
}

}  // namespace syncbound
