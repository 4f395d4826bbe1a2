#include "estimate/iterative_solver.hpp"

#include <fmt/core.h>

#include "estimate/quick_trace.hpp"
#include "estimate/sampler.hpp"
#include "exact/ordering.hpp"
#include "solve/prepared_solver.hpp"

namespace syncbound {
namespace {

/// One solve for each pair, to within `energy_error`, relative.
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

class IterativeSolver final : public PartSolver {
 public:
  IterativeSolver(const Part& part, Backend& backend, const Execution& execution, std::uint32_t part_index)
      : part_(part),
        backend_(backend),
        execution_(execution),
        part_index_(part_index),
        preconditioners_(part, execution) {}

  PartResult solve(const BoundOptions& options) override {
    // The solver's check supplies samples, so it must follow the seed.
    if (std::exchange(seed_, options.seed) != options.seed) {
      single_.reset();
      double_.reset();
    }
    // Single precision halves the memory traffic. It is used where its measured rounding is far below the
    // tolerance.
    const double tolerance =
        options.nodes ? std::min(options.tolerance, options.node_tolerance / 10) : options.tolerance;
    constexpr double kTightestForSingle = 1e-3;
    if (!double_ && !options.edges && tolerance >= kTightestForSingle &&
        fits_single_precision(part_.laplacian)) {
      const Calibration& calibration = prepare(single_, options).calibration;
      if (team_.all(calibration.converged && calibration.rounding <= std::min(tolerance, 0.01) / 100)) {
        PartResult result = sample(*single_, options);
        if (result.shortfall != kStalled) return result;
      }
    }
    single_.reset();
    return sample(prepare(double_, options), options);
  }

  QuadraticForms quadratic_forms(std::span<const NodePair> pairs, const BoundOptions& options) override {
    constexpr double kEnergyError = 1e-9;
    single_.reset();
    const PreparedSolver<double>& prepared = prepare(double_, options);
    QuadraticForms forms = solve_pairs(*prepared.solver, pairs, kEnergyError, options.max_iterations);
    forms.converged = forms.converged && prepared.calibration.converged;
    return forms;
  }

  [[nodiscard]] Method method() const override { return Method::estimate; }
  [[nodiscard]] std::string description() const override { return description_; }
  [[nodiscard]] std::string device() const override { return backend_.traits().name; }

 private:
  template <class T>
  PreparedSolver<T>& prepare(std::optional<PreparedSolver<T>>& slot, const BoundOptions& options) {
    if (slot && (slot->calibration.converged || slot->max_iterations >= options.max_iterations)) return *slot;
    const double sums = 3.0 * part_.laplacian.rows() +
                        (options.edges ? 2 * static_cast<double>(part_.laplacian.entries()) : 0);
    slot.emplace(backend_, part_, preconditioners_, options.max_iterations, sizeof(double) * sums, execution_,
                 sign_stream(seed_, part_index_, Purpose::calibration), &team_);
    quick_trace_ = trace_from_check(*slot->solver);
    return *slot;
  }

  template <class T>
  PartResult sample(PreparedSolver<T>& prepared, const BoundOptions& options) {
    PartResult result;
    Array<double> deflated;
    {
      Sampler<T> sampler(*prepared.solver, prepared.spare_blocks, options, part_index_);
      if (part_.counted && prepared.calibration.converged &&
          team_.all(quick_trace_.trace.half_width <= options.tolerance * quick_trace_.trace.value)) {
        result = quick_trace_;
      } else if (part_.counted) {
        sampler.estimate_trace(result);
      }
      if (options.nodes || options.edges) sampler.estimate_nodes(result);
      if (options.worst_nodes > 0 && result.diagonal.empty())
        deflated = sampler.deflation().diagonal().to_host();
      const std::size_t levels = preconditioners_.current().levels().size();
      const bool jacobi = preconditioners_.current().levels().front().kind == LevelKind::diagonal;
      description_ =
          fmt::format("{} samples by conjugate gradients ({}, {} precision), {} modes deflated",
                      result.samples, jacobi ? "Jacobi" : fmt::format("{}-level multigrid", levels),
                      sizeof(T) == 4 ? "single" : "double", sampler.deflation().rank());
    }
    if (!prepared.calibration.converged) result.shortfall = kStalled;
    if (!deflated.empty()) result.suspects = find_suspects(*prepared.solver, deflated, options);
    return result;
  }

  /// Ranks the nodes by a cheap guess, and solves for the first few.
  template <class T>
  std::vector<NodeVariance> find_suspects(BlockSolver<T>& solver, Array<double>& scores,
                                          const BoundOptions& options) {
    const Array<double> rough = preconditioners_.current().rough_diagonal();
    std::ranges::transform(scores, rough, scores.begin(), std::plus());
    constexpr Node kCandidates = 16;
    std::vector<Node> rows(std::min(kCandidates, part_.laplacian.rows()));
    std::ranges::partial_sort_copy(natural_order(part_.laplacian.rows()), rows,
                                   [&](Node a, Node b) { return scores[a] > scores[b]; });
    std::vector<NodePair> pairs;
    for (const Node row : rows) pairs.push_back({row, -1});
    constexpr double kEnergyError = 0.01;
    const QuadraticForms forms = solve_pairs(solver, pairs, kEnergyError, options.max_iterations);
    std::vector<NodeVariance> suspects;
    for (std::size_t k = 0; k < rows.size(); ++k) suspects.push_back({rows[k], forms.values[k]});
    return suspects;
  }

  const Part& part_;
  Backend& backend_;
  const Execution& execution_;
  std::uint32_t part_index_;
  Team& team_ = *Team::current();
  Preconditioners preconditioners_;
  std::optional<PreparedSolver<float>> single_;
  std::optional<PreparedSolver<double>> double_;
  /// The seed of the prepared solver's check, and what that check says of the trace.
  std::uint64_t seed_ = BoundOptions().seed;
  PartResult quick_trace_;
  std::string description_;
};

}  // namespace

std::unique_ptr<PartSolver> make_iterative_solver(const Part& part, Backend& backend,
                                                  const Execution& execution, std::uint32_t part_index) {
  return std::make_unique<IterativeSolver>(part, backend, execution, part_index);
}

}  // namespace syncbound
