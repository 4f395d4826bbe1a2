#include "linalg/krylov/prepared_solver.hpp"

#include <fmt/core.h>

#include <future>

#include "base/resources.hpp"
#include "syncbound/error.hpp"

namespace syncbound {
namespace {

/// The expander workload needs more than 15, and 60 wins no other workload for Jacobi.
constexpr int kJacobiIterations = 30;

/// Two nodes that are tied to each other far more than to the rest are a low mode that Jacobi does not see.
/// Each distinct one costs conjugate gradients about an iteration.
bool has_many_tight_pairs(const Laplacian& laplacian) {
  // The mode of such a pair is then below 0.05, a tenth of the lowest of an expander with ten links a node.
  constexpr double kTight = 0.95;
  std::atomic<std::int64_t> ends = 0;
  const auto count_row = [&](std::int64_t row) {
    for (const std::int64_t entry : laplacian.row(row)) {
      const double weight = laplacian.values[entry];
      if (weight > kTight * laplacian.degrees[row] &&
          weight > kTight * laplacian.degrees[laplacian.columns[entry]])
        ++ends;
    }
  };
  parallel_for(laplacian.rows(), count_row, laplacian.grain());
  return laplacian.owners().count(ends) / 2 > kJacobiIterations;
}

struct Footprint {
  double host_setup;
  double matrices;
  double multivector;

  /// The solver's own multivectors, those of its coarse levels, and the caller's two.
  [[nodiscard]] double on_backend() const { return matrices + 9 * multivector; }
};

template <class T>
Footprint footprint(const Laplacian& laplacian, int width, bool shares_host_memory) {
  const auto entries = static_cast<double>(laplacian.entries());
  const double rows = laplacian.rows();
  // In bytes. The coarse levels together are about half of the finest, and a row has about eight values
  // beside its entries.
  const double structure = shares_host_memory ? 0 : sizeof(Node) * entries + 40 * rows;
  return {12 * entries + 100 * rows, 1.5 * (sizeof(T) * (entries + 8 * rows) + structure),
          sizeof(T) * (laplacian.column_count() + 1.0) * width};
}

/// What the coarse levels take on the back end, in bytes. They can be far above the guess of `footprint`:
/// eliminating chains leaves a dense core, and an expander keeps most of its links at each level.
template <class T>
double coarse_bytes(const Hierarchy& hierarchy, int width) {
  constexpr double kMultiVectorsOfALevel = 6;
  double values = 0;
  for (const Level& level : hierarchy.levels()) {
    values += 2.0 * static_cast<double>(level.interpolation.entries());
    if (&level == &hierarchy.levels().front()) continue;
    const Laplacian& coarse = *level.laplacian;
    values += static_cast<double>(coarse.entries()) + (kMultiVectorsOfALevel * width + 8) * coarse.rows();
  }
  return sizeof(T) * values;
}

/// A GPU gets the Laplacian from a thread of its own, while the caller builds the preconditioner.
template <class T>
auto start_solver(Backend& backend, const Laplacian& laplacian, int width, const Execution& execution) {
  const bool is_at_hand = backend.traits().shares_host_memory;
  // Assumed to convert the weights as quickly as the bus takes them.
  constexpr int kHelpers = 4;
  const int threads = is_at_hand ? 0 : std::clamp(omp_get_max_threads() / 2, 1, kHelpers);
  return std::async(is_at_hand ? std::launch::deferred : std::launch::async | std::launch::deferred,
                    [&, width, threads] {
                      const ThreadScope scope(threads);
                      return std::make_unique<KrylovSolver<T>>(backend, laplacian, width, execution);
                    });
}

}  // namespace

bool Preconditioners::jacobi_is_worth_trying() const {
  // One coarsening takes this many rows to the dense level.
  constexpr Node kSmallGraph = 1000;
  // An iteration reaches one link further, so a deep graph needs many.
  return !multigrid_ && part_.laplacian.total_rows() > kSmallGraph && part_.depth <= kJacobiIterations / 2 &&
         !has_many_tight_pairs(part_.laplacian);
}

const Hierarchy& Preconditioners::jacobi() {
  if (!jacobi_) jacobi_ = Hierarchy::jacobi(part_.laplacian);
  return *jacobi_;
}

const Hierarchy& Preconditioners::multigrid() {
  if (!multigrid_) multigrid_ = Hierarchy::multigrid(part_.laplacian, execution_);
  return *multigrid_;
}

template <class T>
PreparedSolver<T>::PreparedSolver(Backend& backend, const Part& part, Preconditioners& preconditioners,
                                  int iteration_limit, double extra_bytes, const Execution& execution,
                                  const kernels::SignStream& check_stream)
    : max_iterations(iteration_limit) {
  const kernels::BackendTraits& traits = backend.traits();
  const auto needs = [&](int width) {
    return footprint<T>(part.laplacian, width, traits.shares_host_memory);
  };
  const Footprint least = needs(kernels::kNarrowWidth);
  const double host_share = traits.shares_host_memory ? least.on_backend() + extra_bytes : 0;
  require_memory(execution, least.host_setup + host_share, "the estimate", "use a machine with more memory");
  double room = (traits.shares_host_memory ? available_memory(execution) - least.host_setup
                                           : static_cast<double>(backend.free_memory())) -
                extra_bytes;
  if (least.on_backend() > room && !traits.shares_host_memory) {
    throw kernels::DeviceFailure(
        Error::Kind::memory,
        fmt::format("the estimate needs about {} on {}, and {} is free; use `device = cpu`",
                    format_bytes(least.on_backend() + extra_bytes), traits.name,
                    format_bytes(room + extra_bytes)));
  }

  const Team& team = team_of(execution);
  room = team.least(room);
  const double widest = team.least(traits.widths.front());
  for (const int width : traits.widths) {
    const bool is_narrowest = width == kernels::kNarrowWidth;
    if (!team.all(width <= widest && needs(width).on_backend() <= room) && !is_narrowest) continue;
    try {
      const bool tries_jacobi = preconditioners.jacobi_is_worth_trying();
      auto uploaded = start_solver<T>(backend, part.laplacian, width, execution);
      if (!tries_jacobi) preconditioners.multigrid();
      solver = uploaded.get();
      calibration = {};
      if (tries_jacobi) {
        calibration = solver->calibrate(preconditioners.jacobi(), std::min(kJacobiIterations, max_iterations),
                                        true, check_stream);
      }
      if (!calibration.converged) {
        const Hierarchy& multigrid = preconditioners.multigrid();
        // Ranks must all take the same width.
        if (traits.shares_host_memory && execution.memory_limit > 0 && team.size == 1) {
          // The solver's multivectors count as used only once they have been written.
          const double multivectors = (tries_jacobi ? 2 : 7) * needs(width).multivector;
          require_memory(execution, multivectors + extra_bytes + coarse_bytes<T>(multigrid, width),
                         "the estimate", "use a machine with more memory");
        }
        calibration = solver->calibrate(multigrid, max_iterations, false, check_stream);
      }
      calibration.converged = team.all(calibration.converged);
      calibration.rounding = team.greatest(calibration.rounding);
      spare_multivectors = static_cast<int>(
          team.least(std::clamp((room - needs(width).on_backend()) / needs(width).multivector, 0.0, 1024.0)));
      return;
    } catch (const Error& error) {
      // The estimate above is rough, and another process may have taken memory since.
      if (error.kind() != Error::Kind::memory || is_narrowest || part.laplacian.owners().size > 1) throw;
      solver.reset();
    }
  }
}

bool fits_single_precision(const Laplacian& laplacian) {
  // Squares of solutions, which reach N / degree, must stay below 3e38. Those of the check's last
  // residuals must stay above 1e-38. A wider span of degrees would only fail the check.
  constexpr double kLeast = 1e-6;
  constexpr double kGreatest = 1e16;
  constexpr double kWidestSpan = 1e12;
  const double least = laplacian.least_degree();
  const double greatest = laplacian.greatest_degree();
  return least >= kLeast && greatest <= kGreatest && greatest <= kWidestSpan * least;
}

template struct PreparedSolver<float>;
template struct PreparedSolver<double>;

}  // namespace syncbound
