#pragma once

#include "inverse/engine.hpp"
#include "inverse/kept/turnstile.hpp"

namespace syncbound {

/// The engine of a problem's own graph, for this thread alone and with the problem's number of threads.
struct detail::ProblemAccess {
  explicit ProblemAccess(Problem& problem);

  [[nodiscard]] Engine& engine() const { return *engine_; }

 private:
  ThreadScope threads_;
  Turnstile::Turn of_problem_;
  Turnstile::Turn of_engine_;
  Engine* engine_ = nullptr;
};

}  // namespace syncbound
