#include "inverse/iterative_solver.hpp"

#include <fmt/core.h>

#include "base/intervals.hpp"
#include "graph/spread/rows.hpp"
#include "inverse/known/known_part.hpp"
#include "inverse/known/series.hpp"
#include "inverse/method_choice.hpp"
#include "inverse/sampling/check_sums.hpp"
#include "inverse/sampling/estimators.hpp"
#include "inverse/sampling/local_system.hpp"
#include "inverse/sampling/variance_guesses.hpp"
#include "linalg/krylov/nearby_solve.hpp"

namespace syncbound {
namespace {

/// The least that follows where the check is not enough: a known part, which costs as much as two
/// multivectors, and two of samples.
constexpr double kSamplesAfterCheck = 64;

/// Through the solver's back end, as many columns at a time as it takes.
template <class T>
bool solve_columns(KrylovSolver<T>& solver, std::span<double> vectors, const Accuracy& accuracy,
                   DeviceArray<T>& pair) {
  const std::int64_t columns = std::ssize(vectors) / solver.rows();
  const int width = solver.width_for(columns);
  const std::int64_t taken = std::min<std::int64_t>(width, columns);
  const std::int64_t size = solver.rows() * width;
  Backend& backend = solver.backend();
  if (pair.size() != 2 * size) pair = DeviceArray<T>(backend, 2 * size);
  T* const b = pair.data();
  T* const x = b + size;
  const bool is_at_hand = backend.traits().shares_host_memory;
  Array<T> staged(is_at_hand ? 0 : size);
  bool converged = true;
  for (std::int64_t first = 0; first < columns; first += taken) {
    T* const in = is_at_hand ? b : staged.data();
    parallel_for(solver.rows(), [&](std::int64_t row) {
      for (int k = 0; k < width; ++k)
        in[row * width + k] = k < taken ? static_cast<T>(vectors[row * columns + first + k]) : 0;
    });
    if (!is_at_hand) backend.upload(b, in, sizeof(T) * size);
    solver.center(b, width);
    converged = solver.solve(width, b, x, accuracy).converged && converged;
    if (!is_at_hand) backend.download(staged.data(), x, sizeof(T) * size);
    const T* const out = is_at_hand ? x : staged.data();
    parallel_for(solver.rows(), [&](std::int64_t row) {
      std::copy_n(&out[row * width], taken, &vectors[row * columns + first]);
    });
  }
  return converged;
}

class SamplingSolver final : public IterativeSolver {
 public:
  SamplingSolver(const Part& part, Backend& backend, const Execution& execution, std::uint32_t part_index)
      : part_(part),
        spread_(part.laplacian.halo ? std::make_unique<SpreadBackend>(backend, part.laplacian.owners())
                                    : nullptr),
        backend_(spread_ ? *spread_ : backend),
        execution_(execution),
        part_index_(part_index),
        preconditioners_(part, execution) {}

  PartResult solve(const PartRequest& options) override {
    // The solver's check supplies samples, so it must follow the seed.
    if (std::exchange(seed_, options.seed) != options.seed) {
      single_.reset();
      double_.reset();
    }
    // Single precision is used where its measured rounding is within a hundredth of the tolerance.
    if (!double_ && allows_single_precision(options) && fits_single_precision(part_.laplacian)) {
      const Calibration& calibration = prepare(single_, options).calibration;
      if (calibration.converged && calibration.rounding <= most_rounding(options)) {
        PartResult result = sample(*single_, options);
        if (result.shortfall != kStalled) return result;
      }
    }
    single_.reset();
    return sample(prepare(double_, options), options);
  }

  QuadraticForms quadratic_forms(std::span<const NodePair> pairs, const BoundOptions& options) override {
    // The files have ten digits.
    constexpr double kEnergyError = 1e-9;
    single_.reset();
    const PreparedSolver<double>& prepared = prepare(double_, options);
    QuadraticForms forms = solve_pairs(*system_of(prepared), pairs, kEnergyError, options.max_iterations);
    forms.converged = forms.converged && prepared.calibration.converged;
    return forms;
  }

  bool can_reach(const ProductRequest& request) override {
    const Accuracy& accuracy = request.accuracy;
    const auto is_sound = [&](const Calibration& check) {
      return check.converged && check.rounding <= accuracy.energy_error;
    };
    if (!double_ && accuracy.norm_error == 0 && accuracy.energy_error >= kTightestForSingle / 100 &&
        fits_single_precision(part_.laplacian) &&
        is_sound(prepare(single_, accuracy.max_iterations, 0).calibration))
      return true;
    return is_sound(prepared(accuracy.max_iterations, 0).calibration);
  }

  bool multiply(std::span<double> vectors, const ProductRequest& request) override {
    const bool is_sound = can_reach(request);
    return (single_ ? solve_columns(*single_->solver, vectors, request.accuracy, single_pair_)
                    : solve_columns(*double_.value().solver, vectors, request.accuracy, double_pair_)) &&
           is_sound;
  }

  const PreparedSolver<double>& prepared(int max_iterations, double extra_bytes) override {
    single_.reset();
    return prepare(double_, max_iterations, extra_bytes);
  }

  [[nodiscard]] Method method() const override { return Method::estimate; }
  [[nodiscard]] std::string description() const override { return description_; }
  [[nodiscard]] std::string device() const override { return backend_.traits().name; }

 private:
  template <class T>
  PreparedSolver<T>& prepare(std::optional<PreparedSolver<T>>& slot, const BoundOptions& options) {
    const double sums = 3.0 * part_.laplacian.rows() +
                        (options.edges ? 2 * static_cast<double>(part_.laplacian.entries()) : 0);
    return prepare(slot, options.max_iterations, sizeof(double) * sums);
  }

  template <class T>
  PreparedSolver<T>& prepare(std::optional<PreparedSolver<T>>& slot, int max_iterations, double extra_bytes) {
    if (slot && (slot->calibration.converged || slot->max_iterations >= max_iterations)) return *slot;
    return slot.emplace(backend_, part_, preconditioners_, max_iterations, extra_bytes, execution_,
                        sign_stream(seed_, part_index_, Purpose::calibration));
  }

  template <class T>
  [[nodiscard]] std::unique_ptr<System> system_of(const PreparedSolver<T>& prepared,
                                                  const CoarseSpace* space = nullptr) const {
    return make_local_system(prepared, space, seed_, part_index_, sampling_team(execution_));
  }

  [[nodiscard]] bool lacks_diagonal(const PartResult& result) const {
    return part_.laplacian.owners().all(result.diagonal.empty());
  }

  /// Whether the floor of the spectrum is that of D^-1 L.
  [[nodiscard]] bool has_jacobi() const {
    return preconditioners_.current().levels().front().kind == LevelKind::diagonal;
  }

  template <class T>
  PartResult sample(const PreparedSolver<T>& prepared, const PartRequest& options) {
    PartResult result = estimate(prepared, options);
    if (!prepared.calibration.converged) result.shortfall = kStalled;
    if (part_.counted)
      find_extremes(*system_of(prepared), prepared.calibration, prepared.solver->spectrum_floor(), options,
                    result);
    return result;
  }

  template <class T>
  PartResult estimate(const PreparedSolver<T>& prepared, const PartRequest& options) {
    PartResult result;
    bool needs_mean = part_.counted;
    const auto try_check = [&](const CoarseInverse* coarse) {
      if (!needs_mean || !prepared.calibration.converged) return;
      result = trace_from_check(team_.agreed(sum_check(*prepared.solver, coarse)));
      needs_mean = !(result.trace.half_width <= options.tolerance * result.trace.value);
    };
    const auto limits = [&](const BoundOptions& wanted) {
      CoarseLimits own{coarse_seconds(part_, wanted), most_rounding(options),
                       std::numeric_limits<T>::epsilon()};
      if (!team_.all(!samples_stay_on_device(backend_, options))) own.rank = kMostDenseRank;
      return own;
    };
    const Hierarchy& hierarchy = preconditioners_.current();
    try_check(nullptr);
    if (needs_mean) {
      const auto plain = CoarseInverse::of_aggregates(hierarchy, limits({}), execution_);
      if (team_.all(plain != nullptr)) try_check(plain.get());
    }
    if (needs_mean) options.foresee(kSamplesAfterCheck);
    std::unique_ptr<CoarseSpace> space;
    if (needs_mean || options.nodes || options.edges)
      space = CoarseSpace::build(hierarchy, limits(options), options, execution_);
    if (!team_.all(space != nullptr)) space.reset();
    if (space) try_check(space.get());

    const std::unique_ptr<System> owned = system_of(prepared, space.get());
    System& system = *owned;
    SampleStream stream(system, sampling_team(execution_));
    if (needs_mean) result = estimate_trace(system, stream, options);
    if (options.nodes && team_.all(prepared.calibration.converged && has_jacobi()))
      result.diagonal =
          variances_without_samples(part_.laplacian, team_.least(prepared.solver->spectrum_floor()), options);
    if (lacks_diagonal(result) && (options.nodes || options.edges)) {
      const NodeEstimates nodes = estimate_nodes(system, stream, options);
      const Node rows = part_.laplacian.rows();
      result.diagonal.resize(rows);
      parallel_for(rows, [&](std::int64_t row) { result.diagonal[row] = nodes.at(row); });
      if (options.edges)
        result.edges =
            list_edges(part_.laplacian, [&](std::int64_t entry) { return nodes.at(rows + entry); });
      result.samples += nodes.samples;
      if (!nodes.shortfall.empty()) result.shortfall = nodes.shortfall;
    }
    description_ = fmt::format(
        "{} samples by conjugate gradients ({}, {} precision), {} modes known exactly", result.samples,
        has_no_aggregates(hierarchy.levels()) ? "Jacobi"
                                              : fmt::format("{}-level multigrid", hierarchy.levels().size()),
        sizeof(T) == 4 ? "single" : "double", system.known_modes() + (space ? space->rank() : 0));
    if (spread_) description_ += describe_shares(part_.laplacian, prepared.calibration.iterations);
    return result;
  }

  /// Sets the weakest node and the suspects. The first must not depend on what else is asked for.
  void find_extremes(System& system, const Calibration& calibration, double spectrum_floor,
                     const PartRequest& options, PartResult& result) {
    const bool wants_list = options.worst_nodes > 0 && lacks_diagonal(result);
    result.weakest = least_measured_node(part_.laplacian);
    bool is_open = result.weakest.variance.value <= options.weak_variance && options.weak_variance < HUGE_VAL;
    const Hierarchy& hierarchy = preconditioners_.current();
    if (is_open && team_.all(has_no_aggregates(hierarchy.levels())))
      is_open = !team_.all(stays_below(hierarchy, spectrum_floor, options.weak_variance));
    if (!is_open && !wants_list) return;
    std::vector<RoughDiagonal> guesses =
        guess_variances(hierarchy, spectrum_floor, calibration.searched, execution_);
    double largest = result.trace.value / part_.laplacian.total_rows();
    for (const RoughDiagonal& guess : guesses)
      largest = parallel_max(std::ssize(guess.values), largest,
                             [&](std::int64_t row) { return guess.values[row]; });
    // Guesses on the hostile composites were too low by about 3 where they did worst.
    constexpr double kSafeFactor = 12;
    is_open = is_open && !team_.all(kSafeFactor * largest < options.weak_variance);
    if (!is_open && !wants_list) return;
    QuickVariance quick;
    if (!spread_ && team_.all(has_jacobi())) {
      quick = [nearby = NearbySolver(part_.laplacian, team_.least(spectrum_floor))](
                  Node row, double energy_error) { return nearby.variance(row, energy_error); };
    }
    std::vector<NodeVariance> worst;
    for (const RoughDiagonal& guess : guesses)
      find_worst_nodes(system, guess, options.max_iterations, quick, worst);
    if (is_open) result.weakest = worst.front();
    if (wants_list) result.suspects = worst;

    // On the hostile composites, the search finds under 0.8 of the worst variance in 0.2% of the runs.
    // Samples rank all nodes without a guess.
    constexpr double kCloseCall = 1.5;
    const double found = result.weakest.variance.value;
    if (!is_open || team_.all(found > options.weak_variance || kCloseCall * found < options.weak_variance))
      return;
    std::function<Estimate(std::int64_t)> sampled = [&](std::int64_t row) { return result.diagonal[row]; };
    if (lacks_diagonal(result) || options.node_tolerance > BoundOptions().node_tolerance) {
      options.foresee(kSamplesAfterCheck);
      SampleStream stream(system, sampling_team(execution_));
      const PartRequest usual{
          {.nodes = true, .max_iterations = options.max_iterations}, HUGE_VAL, options.foresee};
      sampled = estimate_nodes(system, stream, usual).at;
    }
    Array<double>& ranking = guesses.front().values;
    parallel_for(std::ssize(ranking), [&](std::int64_t row) { ranking[row] = sampled(row).value; });
    find_worst_nodes(system, std::move(guesses.front()), options.max_iterations, quick, worst);
    result.weakest = worst.front();
  }

  const Part& part_;
  std::unique_ptr<SpreadBackend> spread_;
  Backend& backend_;
  const Execution& execution_;
  std::uint32_t part_index_;
  const Team& team_ = team_of(execution_);
  Preconditioners preconditioners_;
  std::optional<PreparedSolver<float>> single_;
  std::optional<PreparedSolver<double>> double_;
  /// The right-hand sides and the solutions of products.
  DeviceArray<float> single_pair_;
  DeviceArray<double> double_pair_;
  /// The seed of the prepared solver's check.
  std::uint64_t seed_ = BoundOptions().seed;
  std::string description_;
};

}  // namespace

std::unique_ptr<IterativeSolver> make_iterative_solver(const Part& part, Backend& backend,
                                                       const Execution& execution, std::uint32_t part_index) {
  return std::make_unique<SamplingSolver>(part, backend, execution, part_index);
}

}  // namespace syncbound
