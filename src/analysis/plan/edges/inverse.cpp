#include "analysis/plan/edges/inverse.hpp"

#include <Eigen/Core>

#include "inverse/method_choice.hpp"
#include "linalg/direct/cholesky.hpp"
#include "linalg/krylov/prepared_solver.hpp"

namespace syncbound::selection {

class Inverse::PartInverse {
 public:
  virtual ~PartInverse() = default;
  /// By rows of the part. Returns whether it converged.
  virtual bool multiply(std::span<double> block) = 0;
};

namespace {

/// A floating component is pinned at one node, and its means are taken out before and after.
class FactoredPart final : public Inverse::PartInverse {
 public:
  FactoredPart(const Part& part, ExactPlan plan, const Execution& execution)
      : part_(part), cholesky_(part.laplacian, std::move(plan.tree), std::move(plan.supernodes)) {
    const Laplacian& laplacian = part.laplacian;
    Array<double> ground = laplacian.ground;
    for (std::size_t k = 1; laplacian.floating && k < part.component_starts.size(); ++k) {
      const auto degrees = laplacian.degrees.begin();
      const auto pin =
          std::max_element(degrees + part.component_starts[k - 1], degrees + part.component_starts[k]);
      ground[pin - degrees] = *pin > 0 ? *pin : 1;
    }
    cholesky_.factor(ground, execution);
  }

  bool multiply(std::span<double> block) override {
    center(block);
    cholesky_.solve(block);
    center(block);
    return true;
  }

 private:
  void center(std::span<double> block) const {
    const std::int64_t width = std::ssize(block) / part_.laplacian.rows();
    const std::vector<Node>& starts = part_.component_starts;
    for (std::size_t k = 1; part_.laplacian.floating && k < starts.size(); ++k) {
      auto rows = Eigen::MatrixXd::Map(&block[starts[k - 1] * width], width, starts[k] - starts[k - 1]);
      rows.colwise() -=
          (rows * Eigen::VectorXd::Constant(rows.cols(), 1.0 / static_cast<double>(rows.cols()))).eval();
    }
  }

  const Part& part_;
  Cholesky cholesky_;
};

template <class T>
class IteratedPart final : public Inverse::PartInverse {
 public:
  IteratedPart(const Part& part, Backend& backend, const Context& context)
      : preconditioners_(part, context.execution),
        prepared_(backend, part, preconditioners_, context.options.max_iterations, 0, context.execution),
        b_(prepared_.solver->make_block()),
        x_(prepared_.solver->make_block()) {}

  [[nodiscard]] bool is_sound() const {
    return prepared_.calibration.converged && prepared_.calibration.rounding <= Inverse::kEnergyError / 2;
  }

  bool multiply(std::span<double> block) override {
    BlockSolver<T>& solver = *prepared_.solver;
    const int width = solver.width();
    const int taken = std::min(width, Inverse::kColumns);
    const bool is_at_hand = solver.backend().traits().shares_host_memory;
    Array<T> staged(is_at_hand ? 0 : b_.size());
    bool converged = is_sound();
    for (int first = 0; first < Inverse::kColumns; first += taken) {
      T* const in = is_at_hand ? b_.data() : staged.data();
      parallel_for(solver.rows(), [&](std::int64_t row) {
        for (int k = 0; k < width; ++k)
          in[row * width + k] = k < taken ? static_cast<T>(block[row * Inverse::kColumns + first + k]) : 0;
      });
      b_.upload(staged);
      solver.center(b_.data());
      const Accuracy accuracy{.energy_error = Inverse::kEnergyError / 2,
                              .max_iterations = prepared_.max_iterations,
                              .with_true_energies = false};
      converged = solver.solve(b_.data(), x_.data(), accuracy).converged && converged;
      x_.download(staged);
      const T* const out = is_at_hand ? x_.data() : staged.data();
      parallel_for(solver.rows(), [&](std::int64_t row) {
        std::copy_n(&out[row * width], taken, &block[row * Inverse::kColumns + first]);
      });
    }
    return converged;
  }

 private:
  Preconditioners preconditioners_;
  PreparedSolver<T> prepared_;
  DeviceArray<T> b_;
  DeviceArray<T> x_;
};

/// An iterative solver, unless a factor is quicker or that solver stalls.
std::unique_ptr<Inverse::PartInverse> invert(const Part& part, Context& context, Method method,
                                             std::int64_t columns) {
  const auto factored = [&](ExactPlan plan) {
    return std::make_unique<FactoredPart>(part, std::move(plan), context.execution);
  };
  if (method == Method::exact || !part.can_estimate()) return factored(plan_exact(part, context.execution));
  const double kernel_seconds = loose_solve_seconds(part, columns);
  // This is one step of many, so a small graph is not allowed its short wait.
  const auto plan_within = [&](double seconds) {
    return method == Method::automatic
               ? plan_exact_if_faster(part, seconds - exact_budget(part, 0), context.execution)
               : std::nullopt;
  };
  if (auto plan = plan_within(setup_seconds(part) + context.devices.seconds_for(kernel_seconds)))
    return factored(std::move(*plan));
  Backend& backend = context.devices.for_job(kernel_seconds);
  if (fits_single_precision(part.laplacian)) {
    if (auto single = std::make_unique<IteratedPart<float>>(part, backend, context); single->is_sound())
      return single;
  }
  auto iterated = std::make_unique<IteratedPart<double>>(part, backend, context);
  if (auto plan = iterated->is_sound() ? std::nullopt : plan_within(kShortfallPenalty * kernel_seconds))
    return factored(std::move(*plan));
  return iterated;
}

bool counts(const Part& part) { return part.counted && !part.nodes.empty(); }

}  // namespace

Inverse::Inverse(Context& context, std::span<const double> shares, Method method, std::int64_t columns)
    : network_(network_with(context.choice, shares)), converged_(context.converged) {
  for (const Part& part : network_.parts)
    parts_.push_back(counts(part) ? invert(part, context, method, columns) : nullptr);
}

Inverse::~Inverse() = default;

void Inverse::multiply(std::span<double> block) {
  const std::int64_t width = std::ssize(block) / std::ssize(network_.places);
  for (std::size_t index = 0; index < parts_.size(); ++index) {
    if (!parts_[index]) continue;
    const Array<Node>& nodes = network_.parts[index].nodes;
    rows_.resize(nodes.size() * width);
    parallel_for(std::ssize(nodes), [&](std::int64_t row) {
      std::copy_n(&block[nodes[row] * width], width, &rows_[row * width]);
    });
    converged_ = parts_[index]->multiply(rows_) && converged_;
    parallel_for(std::ssize(nodes), [&](std::int64_t row) {
      std::copy_n(&rows_[row * width], width, &block[nodes[row] * width]);
    });
  }
  parallel_for(std::ssize(network_.places), [&](std::int64_t node) {
    const std::int32_t part = network_.places[node].part;
    if (part < 0 || !parts_[part]) std::fill_n(&block[node * width], width, 0);
  });
}

double iterative_block_seconds(const Network& network) {
  double seconds = 0;
  for (const Part& part : network.parts)
    seconds +=
        loose_solve_seconds(part, 2 * Inverse::kColumns) - loose_solve_seconds(part, Inverse::kColumns);
  return seconds;
}

std::optional<double> factored_block_seconds(const Network& network, double most_seconds,
                                             const Execution& execution) {
  // Measured on pose graphs and small meshes.
  constexpr double kPerFactorEntry = 4e-9;
  constexpr double kPerRow = 1e-7;
  double seconds = 0;
  for (const Part& part : network.parts | std::views::filter(counts)) {
    const std::optional<ExactPlan> plan =
        plan_exact_if_faster(part, most_seconds - exact_budget(part, 0), execution);
    if (!plan) return std::nullopt;
    seconds += kPerFactorEntry * plan->tree.factor_entries() + kPerRow * part.laplacian.rows();
  }
  return seconds;
}

}  // namespace syncbound::selection
