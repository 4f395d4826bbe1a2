#include "inverse/engine.hpp"

#include <numeric>

#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "base/resident.hpp"
#include "base/resources.hpp"
#include "base/team.hpp"
#include "inverse/device_dense_solver.hpp"
#include "inverse/iterative_solver.hpp"
#include "inverse/method_choice.hpp"

namespace syncbound {
namespace {

/// Each rank solves for a run of the pairs.
QuadraticForms forms_by_team(const Team& team, PartSolver& solver, std::span<const NodePair> pairs,
                             const BoundOptions& options) {
  const auto run_of = [&](int rank, auto whole) {
    const std::size_t begin = whole.size() * rank / team.size;
    return whole.subspan(begin, whole.size() * (rank + 1) / team.size - begin);
  };
  const QuadraticForms own = solver.quadratic_forms(run_of(team.rank, pairs), options);
  QuadraticForms forms{std::vector<Estimate>(pairs.size()), team.all(own.converged)};
  std::ranges::copy(own.values, run_of(team.rank, std::span(forms.values)).begin());
  for (int owner = 0; owner < team.size; ++owner) team.share(owner, run_of(owner, std::span(forms.values)));
  return forms;
}

}  // namespace

void check(const BoundOptions& options) {
  check_ranges({.bound = options});
  if (options.worst_nodes < 0 || options.worst_nodes > 16)
    fail_input("`worst_nodes` is {}; it must be from 0 to 16", options.worst_nodes);
}

Engine::Engine(Measurements measurements, const ModelOptions& options, const Execution& execution)
    : Engine(std::move(measurements), options, execution, DeviceChoice(execution)) {}

Engine::Engine(Measurements measurements, const ModelOptions& options, Execution execution,
               DeviceChoice devices)
    : execution_(with_memory_base(std::move(execution))),
      devices_(std::make_shared<DeviceChoice>(std::move(devices))),
      model_(build_model(std::move(measurements), options, *devices_, execution_)),
      solvers_(model_.network.parts.size()) {
  const Network& network = model_.network;
  require_same_in_team(
      team_of(execution_), "graph",
      fmt::format("{} {} {} {:.6g}", network.counts.nodes, network.counts.edges, network.free_rotations,
                  std::reduce(network.volumes.begin(), network.volumes.end())));
}

Engine::Engine(const Engine& origin, Network network)
    : execution_(origin.execution_),
      devices_(origin.devices_),
      model_{.network = std::move(network),
             .dim = origin.model_.dim,
             .names = origin.model_.names,
             .own_mse = origin.model_.own_mse},
      solvers_(model_.network.parts.size()) {}

bool Engine::try_exact(std::size_t part, std::optional<double> seconds) {
  const Part& system = model_.network.parts[part];
  Solvers& solvers = solvers_[part];
  if (!solvers.exact && !solvers.tried_device_dense && is_dense(system.laplacian) && system.can_estimate()) {
    const double on_cpu = dense_seconds(system.laplacian.rows());
    if (!seconds || devices_->seconds_for(on_cpu) <= exact_budget(system, *seconds)) {
      solvers.tried_device_dense = true;
      solvers.exact = try_device_dense_solver(system, devices_->for_job(on_cpu), execution_);
    }
  }
  if (!solvers.exact) {
    std::optional<ExactPlan> plan =
        seconds ? plan_exact_if_faster(system, *seconds, execution_) : plan_exact(system, execution_);
    if (plan) solvers.exact = make_exact_solver(system, std::move(*plan), execution_);
  }
  return team_of(execution_).all(solvers.exact != nullptr);
}

PartSolver& Engine::choose(std::size_t part, Method method, double kernel_seconds) {
  const Part& system = model_.network.parts[part];
  Solvers& solvers = solvers_[part];
  if (!system.can_estimate()) method = Method::exact;
  if (method != Method::estimate &&
      try_exact(part, method == Method::exact
                          ? std::nullopt
                          : std::optional(setup_seconds(system) + devices_->seconds_for(kernel_seconds)))) {
    return *solvers.exact;
  }
  if (!solvers.iterative) {
    solvers.iterative = make_iterative_solver(system, devices_->for_job(kernel_seconds), execution_,
                                              static_cast<std::uint32_t>(part));
  }
  return *solvers.iterative;
}

bool Engine::can_fall_back(std::size_t part, Method method, double kernel_seconds) {
  return method == Method::automatic && try_exact(part, kShortfallPenalty * kernel_seconds);
}

template <class Job>
auto Engine::with_cpu_in_reserve(std::size_t part, const Job& job) {
  // What other parts have set up is kept for later calls only while it leaves most of the memory free.
  if (solvers_.size() > 1 && !team_of(execution_).all(has_used_little_memory(execution_))) {
    Solvers own = std::move(solvers_[part]);
    solvers_ = std::vector<Solvers>(solvers_.size());
    solvers_[part] = std::move(own);
  }
  const kernels::cpu::PageReuse pages(execution_.memory_limit == 0);
  return devices_->with_cpu_in_reserve(model_.warnings, [&](bool is_retry) {
    if (is_retry) solvers_[part] = {};
    return job();
  });
}

Engine::Solved Engine::solve(std::size_t part, const PartRequest& options) {
  require_same_in_team(team_of(execution_), "flags",
                       fmt::format("{} {} {} {} {} {}", static_cast<int>(options.method), options.tolerance,
                                   options.nodes, options.edges, options.node_tolerance, options.seed));
  const double seconds = estimate_seconds(model_.network.parts[part], options);
  return with_cpu_in_reserve(part, [&]() -> Solved {
    const auto solve_by = [&](PartSolver& solver) {
      return Solved{solver.solve(options), solver.method(), solver.device(), solver.description()};
    };
    Solved solved = solve_by(choose(part, options.method, seconds));
    if (solved.result.shortfall.empty() || !can_fall_back(part, options.method, seconds)) return solved;
    solvers_[part].iterative.reset();
    return solve_by(*solvers_[part].exact);
  });
}

QuadraticForms Engine::quadratic_forms(std::size_t part, std::span<const NodePair> pairs,
                                       const BoundOptions& options) {
  const double seconds = solve_seconds(model_.network.parts[part], std::ssize(pairs));
  return with_cpu_in_reserve(part, [&] {
    QuadraticForms forms =
        forms_by_team(team_of(execution_), choose(part, options.method, seconds), pairs, options);
    if (forms.converged || !can_fall_back(part, options.method, seconds)) return forms;
    return forms_by_team(team_of(execution_), *solvers_[part].exact, pairs, options);
  });
}

}  // namespace syncbound
