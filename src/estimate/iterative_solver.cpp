#include "estimate/iterative_solver.hpp"

#include <fmt/core.h>

#include "estimate/pair_solves.hpp"
#include "estimate/quick_trace.hpp"
#include "estimate/sampler.hpp"
#include "estimate/worst_nodes.hpp"
#include "solve/prepared_solver.hpp"

namespace syncbound {
namespace {

class IterativeSolver final : public PartSolver {
 public:
  IterativeSolver(const Part& part, Backend& backend, const Execution& execution, std::uint32_t part_index)
      : part_(part),
        backend_(backend),
        execution_(execution),
        part_index_(part_index),
        preconditioners_(part, execution) {}

  PartResult solve(const PartRequest& options) override {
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
    const CheckSolves<T> check = slot->solver->take_check();
    quick_trace_ = trace_from_check(*slot->solver, check);
    searched_ = check.searched.to_host();
    return *slot;
  }

  template <class T>
  PartResult sample(PreparedSolver<T>& prepared, const PartRequest& options) {
    PartResult result;
    {
      Sampler<T> sampler(*prepared.solver, prepared.spare_blocks, options, part_index_);
      if (part_.counted && prepared.calibration.converged &&
          team_.all(quick_trace_.trace.half_width <= options.tolerance * quick_trace_.trace.value)) {
        result = quick_trace_;
      } else if (part_.counted) {
        sampler.estimate_trace(result);
      }
      if (options.nodes || options.edges) sampler.estimate_nodes(result);
      const std::size_t levels = preconditioners_.current().levels().size();
      const bool jacobi = preconditioners_.current().levels().front().kind == LevelKind::diagonal;
      description_ =
          fmt::format("{} samples by conjugate gradients ({}, {} precision), {} modes deflated",
                      result.samples, jacobi ? "Jacobi" : fmt::format("{}-level multigrid", levels),
                      sizeof(T) == 4 ? "single" : "double", sampler.deflation().rank());
    }
    if (!prepared.calibration.converged) result.shortfall = kStalled;
    if (part_.counted) find_extremes(prepared, options, result);
    return result;
  }

  /// Sets the weakest node and the suspects. The first must not depend on what else is asked for.
  template <class T>
  void find_extremes(PreparedSolver<T>& prepared, const PartRequest& options, PartResult& result) {
    BlockSolver<T>& solver = *prepared.solver;
    const bool wants_list = options.worst_nodes > 0 && result.diagonal.empty();
    result.weakest = least_measured_node(part_.laplacian);
    bool is_open = result.weakest.variance.value <= options.weak_variance && options.weak_variance < HUGE_VAL;
    if (is_open && preconditioners_.current().levels().front().kind == LevelKind::diagonal)
      is_open = !team_.all(stays_below(part_.laplacian, solver.spectrum_floor(), options.weak_variance));
    if (!is_open && !wants_list) return;
    std::vector<RoughDiagonal> guesses =
        guess_variances(preconditioners_.current(), solver.spectrum_floor(), searched_, execution_);
    double largest = result.trace.value / part_.laplacian.rows();
    for (const RoughDiagonal& guess : guesses) largest = std::max(largest, std::ranges::max(guess.values));
    // Guesses on the hostile composites were too low by about 3 where they did worst.
    constexpr double kSafeFactor = 12;
    is_open = is_open && !team_.all(kSafeFactor * largest < options.weak_variance);
    if (!is_open && !wants_list) return;
    std::vector<NodeVariance> worst;
    for (const RoughDiagonal& guess : guesses) find_worst_nodes(solver, guess, options.max_iterations, worst);
    if (is_open) result.weakest = worst.front();
    if (wants_list) result.suspects = worst;

    // The search may fall short of the worst node by a little. Samples rank all nodes without a guess.
    constexpr double kCloseCall = 1.5;
    const double found = result.weakest.variance.value;
    if (!is_open || team_.all(found > options.weak_variance || kCloseCall * found < options.weak_variance))
      return;
    const BoundOptions ranking{.nodes = true, .seed = options.seed, .max_iterations = options.max_iterations};
    PartResult sampled;
    Sampler<T>(solver, prepared.spare_blocks, ranking, part_index_).estimate_nodes(sampled);
    std::ranges::transform(sampled.diagonal, guesses.front().values.begin(), &Estimate::value);
    find_worst_nodes(solver, std::move(guesses.front()), options.max_iterations, worst);
    result.weakest = worst.front();
  }

  const Part& part_;
  Backend& backend_;
  const Execution& execution_;
  std::uint32_t part_index_;
  Team& team_ = *Team::current();
  Preconditioners preconditioners_;
  std::optional<PreparedSolver<float>> single_;
  std::optional<PreparedSolver<double>> double_;
  /// The seed of the prepared solver's check, and what that check says of the trace and of the nodes.
  std::uint64_t seed_ = BoundOptions().seed;
  PartResult quick_trace_;
  Array<double> searched_;
  std::string description_;
};

}  // namespace

std::unique_ptr<PartSolver> make_iterative_solver(const Part& part, Backend& backend,
                                                  const Execution& execution, std::uint32_t part_index) {
  return std::make_unique<IterativeSolver>(part, backend, execution, part_index);
}

}  // namespace syncbound
