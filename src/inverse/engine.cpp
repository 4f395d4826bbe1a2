#include "inverse/engine.hpp"

#include <numeric>

#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "base/resident.hpp"
#include "base/resources.hpp"
#include "base/team.hpp"
#include "inverse/device_dense_solver.hpp"
#include "inverse/method_choice.hpp"

namespace syncbound {
namespace {

/// Ends an estimate whose samples have shown that.
struct ExactIsQuicker {};

/// Each rank solves for a run of the pairs. The multivectors are those of one process, and so are the digits.
QuadraticForms forms_by_team(const Team& team, PartSolver& solver, std::span<const NodePair> pairs,
                             const BoundOptions& options) {
  const auto run_of = [&](int rank, auto whole) {
    const auto start_of = [&](int index) {
      const std::int64_t batches = ceil_div(std::ssize(whole), kernels::kMaxWidth);
      return std::min<std::size_t>(whole.size(), ceil_div(batches * index, team.size) * kernels::kMaxWidth);
    };
    return whole.subspan(start_of(rank), start_of(rank + 1) - start_of(rank));
  };
  const QuadraticForms own = solver.quadratic_forms(run_of(team.rank, pairs), options);
  QuadraticForms forms{std::vector<Estimate>(pairs.size()), team.all(own.converged)};
  std::ranges::copy(own.values, run_of(team.rank, std::span(forms.values)).begin());
  for (int owner = 0; owner < team.size; ++owner) team.share(owner, run_of(owner, std::span(forms.values)));
  return forms;
}

}  // namespace

void check(const BoundOptions& options) {
  check_any_model(options);
  if (options.covariances || options.frame != CovarianceFrame::world) {
    fail_input(
        "`{}` needs `model = anisotropic` or `model = pose`; an isotropic bound is the same about every axis",
        options.covariances ? "covariances" : "frame");
  }
}

void check_any_model(const BoundOptions& options) {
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
      solvers_(model_.network.parts.size()) {}

Engine::Engine(Model model, Execution execution, DeviceChoice devices)
    : execution_(std::move(execution)),
      devices_(std::make_shared<DeviceChoice>(std::move(devices))),
      model_(std::move(model)),
      solvers_(model_.network.parts.size()) {
  const Network& network = model_.network;
  require_same_in_team(
      team_of(execution_), "graph",
      fmt::format("{} {} {} {:.6g}", network.counts.nodes, network.counts.edges, network.free_rotations,
                  std::reduce(network.volumes.begin(), network.volumes.end())));
}

Engine::Engine(const Engine& origin, Network network, const Team* team)
    : execution_(origin.execution_),
      devices_(origin.devices_),
      model_{.network = std::move(network),
             .dim = origin.model_.dim,
             .names = origin.model_.names,
             .own_mse = origin.model_.own_mse},
      solvers_(model_.network.parts.size()) {
  if (team != nullptr) execution_.team = team;
}

bool Engine::try_exact(std::size_t part, std::optional<double> seconds) {
  const Part& system = model_.network.parts[part];
  Solvers& solvers = solvers_[part];
  if (solvers.exact() == nullptr && !solvers.tried_device_dense && is_dense(system.laplacian) &&
      system.can_estimate()) {
    const double on_cpu = dense_seconds(system.laplacian.rows());
    if (!seconds || devices_->seconds_for(on_cpu) <= exact_budget(system, *seconds)) {
      solvers.tried_device_dense = true;
      solvers.device_dense = try_device_dense_solver(system, devices_->for_job(on_cpu), execution_);
    }
  }
  return team_of(execution_).all(solvers.device_dense != nullptr || try_factor(part, seconds));
}

bool Engine::try_factor(std::size_t part, std::optional<double> seconds) {
  const Part& system = model_.network.parts[part];
  std::unique_ptr<MultiplyingSolver>& factor = solvers_[part].factor;
  if (factor) return true;
  std::optional<ExactPlan> plan =
      seconds ? plan_exact_if_faster(system, *seconds, execution_) : plan_exact(system, execution_);
  if (plan) factor = make_exact_solver(system, std::move(*plan), execution_);
  return plan.has_value();
}

PartSolver& Engine::choose(std::size_t part, Method method, double kernel_seconds) {
  const Part& system = model_.network.parts[part];
  Solvers& solvers = solvers_[part];
  if (!system.can_estimate()) method = Method::exact;
  if (method != Method::estimate &&
      try_exact(part, method == Method::exact
                          ? std::nullopt
                          : std::optional(setup_seconds(system) + devices_->seconds_for(kernel_seconds)))) {
    return *solvers.exact();
  }
  return iterative(part, kernel_seconds);
}

IterativeSolver& Engine::iterative(std::size_t part, double kernel_seconds) {
  std::unique_ptr<IterativeSolver>& solver = solvers_[part].iterative;
  if (!solver) {
    const Part& system = model_.network.parts[part];
    solver =
        make_iterative_solver(system, agreed_backend(*devices_, system.laplacian.owners(), kernel_seconds),
                              execution_, static_cast<std::uint32_t>(part));
  }
  return *solver;
}

MultiplyingSolver& Engine::choose_for_products(std::size_t part, const ProductRequest& request) {
  const Part& system = model_.network.parts[part];
  if (request.method == Method::exact || !system.can_estimate()) {
    try_factor(part, std::nullopt);
    return *solvers_[part].factor;
  }
  // A limit on the error's norm takes about twice the iterations that a sample does.
  const double seconds =
      (request.accuracy.norm_error > 0 ? 2 : 1) * loose_solve_seconds(system, request.columns);
  // Products are one step of many, so a small graph is not allowed its short wait.
  const auto factors_within = [&](double rival) {
    return request.method == Method::automatic && try_factor(part, rival - exact_budget(system, 0));
  };
  if (factors_within(setup_seconds(system) + devices_->seconds_for(seconds)) ||
      (!iterative(part, seconds).can_reach(request) && factors_within(kShortfallPenalty * seconds)))
    return *solvers_[part].factor;
  return iterative(part, seconds);
}

bool Engine::can_fall_back(std::size_t part, Method method, double kernel_seconds) {
  return method == Method::automatic && try_exact(part, kShortfallPenalty * kernel_seconds);
}

void Engine::make_room_for(std::size_t part) {
  // What other parts have set up is kept for later calls only while it leaves most of the memory free.
  if (solvers_.size() == 1 || team_of(execution_).all(has_used_little_memory(execution_))) return;
  Solvers own = std::move(solvers_[part]);
  solvers_ = std::vector<Solvers>(solvers_.size());
  solvers_[part] = std::move(own);
}

Engine::Solved Engine::solve(std::size_t part, const PartRequest& options) {
  require_same_in_team(team_of(execution_), "flags",
                       fmt::format("{} {} {} {} {} {}", static_cast<int>(options.method), options.tolerance,
                                   options.nodes, options.edges, options.node_tolerance, options.seed));
  const double seconds = estimate_seconds(model_.network.parts[part], options);
  PartRequest watched = options;
  watched.foresee = [&, refused = seconds](double samples) mutable {
    // An ordering that is refused costs up to a tenth of its budget, so the budgets must grow.
    constexpr double kLeastGrowth = 2;
    const double ahead = team_of(execution_).agreed(sampling_seconds(model_.network.parts[part], samples));
    if (options.method != Method::automatic || ahead < kLeastGrowth * refused) return;
    refused = ahead;
    if (try_exact(part, devices_->seconds_for(ahead))) throw ExactIsQuicker();
  };
  return with_cpu_in_reserve(part, model_.warnings, [&]() -> Solved {
    const auto solve_by = [&](PartSolver& solver) {
      return Solved{solver.solve(watched), solver.method(), solver.device(), solver.description()};
    };
    const auto solve_exactly = [&] {
      solvers_[part].for_products = nullptr;
      solvers_[part].iterative.reset();
      return solve_by(*solvers_[part].exact());
    };
    try {
      Solved solved = solve_by(choose(part, options.method, seconds));
      if (solved.result.shortfall.empty() || !can_fall_back(part, options.method, seconds)) return solved;
    } catch (const ExactIsQuicker&) {
      return solve_exactly();
    }
    return solve_exactly();
  });
}

QuadraticForms Engine::quadratic_forms(std::size_t part, std::span<const NodePair> pairs,
                                       const BoundOptions& options) {
  const double seconds = solve_seconds(model_.network.parts[part], std::ssize(pairs));
  return with_cpu_in_reserve(part, model_.warnings, [&] {
    QuadraticForms forms =
        forms_by_team(sampling_team(execution_), choose(part, options.method, seconds), pairs, options);
    if (forms.converged || !can_fall_back(part, options.method, seconds)) return forms;
    return forms_by_team(sampling_team(execution_), *solvers_[part].exact(), pairs, options);
  });
}

bool Engine::multiply(std::size_t part, std::span<double> vectors, const ProductRequest& request) {
  MultiplyingSolver*& solver = solvers_[part].for_products;
  if (solver == nullptr || request.method != Method::automatic) solver = &choose_for_products(part, request);
  return solver->multiply(vectors, request);
}

bool Engine::multiply(std::span<double> vectors, const ProductRequest& request) {
  const Network& network = model_.network;
  const std::int64_t width = std::ssize(vectors) / std::ssize(network.places);
  bool converged = true;
  for (std::size_t part = 0; part < network.parts.size(); ++part) {
    const Array<Node>& nodes = network.parts[part].nodes;
    if (!network.parts[part].counted || nodes.empty()) continue;
    rows_.resize(nodes.size() * width);
    parallel_for(std::ssize(nodes), [&](std::int64_t row) {
      std::copy_n(&vectors[nodes[row] * width], width, &rows_[row * width]);
    });
    converged = multiply(part, rows_, request) && converged;
    parallel_for(std::ssize(nodes), [&](std::int64_t row) {
      std::copy_n(&rows_[row * width], width, &vectors[nodes[row] * width]);
    });
  }
  parallel_for(std::ssize(network.places), [&](std::int64_t node) {
    const std::int32_t part = network.places[node].part;
    if (part < 0 || !network.parts[part].counted) std::fill_n(&vectors[node * width], width, 0);
  });
  return converged;
}

}  // namespace syncbound
