#include "inverse/sampling/estimators.hpp"

namespace syncbound {

QuadraticForms solve_pairs(System& system, std::span<const NodePair> pairs, double energy_error,
                           int max_iterations) {
  // A reported error includes the drift of the recurrence, which the solver does not see. Two digits are
  // allowed for it.
  constexpr double kRoundingSlack = 100;
  const std::size_t width = system.width();
  QuadraticForms forms;
  for (std::size_t first = 0; first < pairs.size(); first += width) {
    system.set_progress("pairs", static_cast<double>(first) / static_cast<double>(pairs.size()));
    const std::span some = pairs.subspan(first, std::min(width, pairs.size() - first));
    const SolveReport report =
        system.solve(*system.impulses(some), {.energy_error = energy_error, .max_iterations = max_iterations})
            .report;
    for (std::size_t k = 0; k < some.size(); ++k) {
      forms.values.push_back({report.energies[k], report.errors[k]});
      forms.converged =
          forms.converged && report.errors[k] <= kRoundingSlack * energy_error * report.energies[k];
    }
  }
  return forms;
}

}  // namespace syncbound
