#include "estimate/pair_solves.hpp"

namespace syncbound {

template <class T>
QuadraticForms solve_pairs(BlockSolver<T>& solver, std::span<const NodePair> pairs, double energy_error,
                           int max_iterations) {
  const DeviceArray<T> b = solver.make_block();
  const DeviceArray<T> x = solver.make_block();
  const std::size_t width = solver.width();
  DeviceArray<Node> ends(solver.backend(), 2LL * solver.width());
  QuadraticForms forms;
  for (std::size_t first = 0; first < pairs.size(); first += width) {
    solver.set_progress("pairs", static_cast<double>(first) / static_cast<double>(pairs.size()));
    const std::size_t count = std::min(width, pairs.size() - first);
    std::vector<Node> host_ends(2 * width, -1);
    for (std::size_t k = 0; k < count; ++k) {
      host_ends[2 * k] = pairs[first + k].source;
      host_ends[2 * k + 1] = pairs[first + k].target;
    }
    ends.upload(host_ends);
    solver.run(kernels::Impulses<T>{ends.data(), b.data()});
    solver.center(b.data());
    const SolveReport report =
        solver.solve(b.data(), x.data(), {.energy_error = energy_error, .max_iterations = max_iterations});
    for (std::size_t k = 0; k < count; ++k) {
      forms.values.push_back({report.energies[k], report.errors[k]});
      constexpr double kRoundingSlack = 100;
      forms.converged =
          forms.converged && report.errors[k] <= kRoundingSlack * energy_error * report.energies[k];
    }
  }
  return forms;
}

template QuadraticForms solve_pairs(BlockSolver<float>&, std::span<const NodePair>, double, int);
template QuadraticForms solve_pairs(BlockSolver<double>&, std::span<const NodePair>, double, int);

}  // namespace syncbound
