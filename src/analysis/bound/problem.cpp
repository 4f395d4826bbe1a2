#include "analysis/bound/queries.hpp"

namespace syncbound {

struct Problem::State : Engine {
  using Engine::Engine;
};

Problem::Problem(Measurements measurements, const ModelOptions& model, const Execution& execution) {
  const ThreadScope threads(execution.threads);
  state_ = std::make_unique<State>(std::move(measurements), model, execution);
}

Problem::Problem(Problem&& other) noexcept = default;
Problem& Problem::operator=(Problem&& other) noexcept = default;
Problem::~Problem() = default;

Bound Problem::bound(const BoundOptions& options) {
  const ThreadScope threads(state_->execution().threads);
  return bound_graph(*state_, options);
}

PairBounds Problem::pairs(std::span<const NodePair> pairs, const BoundOptions& options) {
  const ThreadScope threads(state_->execution().threads);
  return bound_pairs(*state_, pairs, options);
}

Engine& detail::ProblemAccess::engine(Problem& problem) { return *problem.state_; }

const NodeNames& Problem::names() const { return state_->model().names; }

}  // namespace syncbound
