#include "analysis/bound/problem.hpp"

#include "analysis/bound/queries.hpp"
#include "analysis/bound/what_if.hpp"
#include "analysis/matrix/matrix_problem.hpp"
#include "base/options/table.hpp"
#include "base/resident.hpp"
#include "model/matrix/matrix_options.hpp"

namespace syncbound {

/// A graph that has been set up. The problems that are derived from it share it, and take turns.
struct SharedSetUp {
  SharedSetUp(ModelSource source, Model model, const Execution& execution, DeviceChoice devices)
      : origin(std::move(source)), engine(std::move(model), execution, std::move(devices)) {}

  ModelSource origin;
  KeptEngine engine;
  Turnstile turnstile;
};

struct Problem::State {
  Execution execution;
  NodeNames names;
  std::shared_ptr<SharedSetUp> set_up = nullptr;
  /// How the problem's graph differs from that one, if it does.
  Change change = {};
  std::optional<WhatIf> what_if = {};
  Turnstile turnstile = {};
  /// In place of the set-up, unless the model is isotropic.
  std::unique_ptr<MatrixProblem> matrix = nullptr;

  /// It takes a turn at the shared set-up, so the caller must have none.
  void set_up_afresh() {
    std::shared_ptr<SharedSetUp> own;
    {
      const Turnstile::Turn turn = set_up->turnstile.enter(execution);
      const MemoryReuse pages(execution);
      ModelSource origin = set_up->origin;
      Model model = changed_model(set_up->engine.model(), change, origin, execution);
      own = std::make_shared<SharedSetUp>(std::move(origin), std::move(model), execution,
                                          DeviceChoice(execution));
    }
    what_if.reset();
    change = {};
    set_up = std::move(own);
  }

  /// Asks the update if there is one, and the engine of the problem's own graph if that has no answer.
  template <class ByUpdate, class ByEngine>
  auto ask(const ByUpdate& by_update, const ByEngine& by_engine) {
    const ThreadScope threads(execution.threads);
    const Turnstile::Turn own_turn = turnstile.enter(execution);
    if (what_if) {
      Turnstile::Turn turn = set_up->turnstile.enter(execution);
      if (auto answer = by_update(*what_if)) return std::move(*answer);
      turn.reset();
      set_up_afresh();
    }
    const Turnstile::Turn turn = set_up->turnstile.enter(execution);
    return by_engine(set_up->engine);
  }
};

Problem::Problem(Measurements measurements, const ModelOptions& model, const Execution& execution)
    : Problem(
          detail::ProblemAccess::make(std::move(measurements), model, execution, DeviceChoice(execution))) {}

Problem detail::ProblemAccess::make(Measurements measurements, const ModelOptions& model,
                                    const Execution& execution, DeviceChoice devices) {
  std::unique_ptr<Problem::State> state(new Problem::State{with_memory_base(execution), measurements.names});
  const ThreadScope threads(execution.threads);
  if (kind_of(model) != ModelKind::isotropic) {
    state->matrix = make_matrix_problem(std::move(measurements), model, state->execution, std::move(devices));
    return Problem(std::move(state));
  }
  ModelSource origin(measurements, model);
  Model built = build_model(std::move(measurements), model, devices, state->execution, &origin.fallible);
  if (origin.had_kappa) find_stranded_share(built, origin.fallible, model, state->execution);
  if (!model.changeable) origin.fallible = {};
  state->set_up = std::make_shared<SharedSetUp>(std::move(origin), std::move(built), state->execution,
                                                std::move(devices));
  return Problem(std::move(state));
}

Problem::Problem(std::unique_ptr<State> state) : state_(std::move(state)) {}
Problem::Problem(Problem&& other) noexcept = default;
Problem& Problem::operator=(Problem&& other) noexcept = default;
Problem::~Problem() = default;

Bound Problem::bound(const BoundOptions& options) {
  if (state_->matrix) return detail::ProblemAccess(*this).matrix()->bound(options);
  return state_->ask([&](WhatIf& what_if) { return what_if.bound(options); },
                     [&](KeptEngine& engine) {
                       const auto recall = std::bind_front(&KeptEngine::recall, &engine);
                       return bound_graph(engine.model(), engine.execution(), options, recall).value();
                     });
}

PairBounds Problem::pairs(std::span<const NodePair> pairs, const BoundOptions& options) {
  if (state_->matrix) return detail::ProblemAccess(*this).matrix()->pairs(pairs, options);
  return state_->ask([&](WhatIf& what_if) { return what_if.pairs(pairs, options); },
                     [&](KeptEngine& engine) { return bound_pairs(engine, pairs, options); });
}

Problem Problem::changed(Changes changes) const {
  if (state_->matrix) fail_unless_isotropic(state_->matrix->model().kind);
  const Execution& execution = state_->execution;
  const ThreadScope threads(execution.threads);
  const Turnstile::Turn own_turn = state_->turnstile.enter(execution);
  SharedSetUp& shared = *state_->set_up;
  if (!shared.origin.options.changeable) fail_input("this problem was made without `changeable`");
  std::unique_ptr<State> derived(new State{execution, state_->names, state_->set_up});
  {
    const Turnstile::Turn turn = shared.turnstile.enter(execution);
    const Model& model = shared.engine.model();
    derived->change = extended(state_->change, std::move(changes), model, shared.origin,
                               shared.engine.devices(), execution);
    if (auto outline =
            outline_of(model, derived->change, shared.origin, LowRankUpdate::kMostChanges, execution))
      derived->what_if.emplace(shared.engine, std::move(*outline));
  }
  if (!derived->what_if) derived->set_up_afresh();
  return Problem(std::move(derived));
}

const NodeNames& Problem::names() const { return state_->names; }

detail::ProblemAccess::ProblemAccess(Problem& problem) : threads_(problem.state_->execution.threads) {
  Problem::State& state = *problem.state_;
  of_problem_ = state.turnstile.enter(state.execution);
  matrix_ = state.matrix.get();
  if (matrix_ != nullptr) return;
  if (state.what_if) state.set_up_afresh();
  of_engine_ = state.set_up->turnstile.enter(state.execution);
  engine_ = &state.set_up->engine;
}

Engine& detail::ProblemAccess::engine() const {
  if (matrix_ != nullptr) fail_unless_isotropic(matrix_->model().kind);
  return *engine_;
}

}  // namespace syncbound
