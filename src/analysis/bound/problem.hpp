#pragma once

#include "inverse/engine.hpp"
#include "inverse/kept/turnstile.hpp"

namespace syncbound {

class MatrixProblem;

/// The engine of a problem's own graph, for this thread alone and with the problem's number of threads.
struct detail::ProblemAccess {
  explicit ProblemAccess(Problem& problem);

  /// Throws unless the model is isotropic.
  [[nodiscard]] Engine& engine() const;
  /// Null if it is.
  /// A problem on back ends that the caller has chosen.
  static Problem make(Measurements measurements, const ModelOptions& model, const Execution& execution,
                      DeviceChoice devices);

  [[nodiscard]] MatrixProblem* matrix() const { return matrix_; }

 private:
  ThreadScope threads_;
  Turnstile::Turn of_problem_;
  Turnstile::Turn of_engine_;
  Engine* engine_ = nullptr;
  MatrixProblem* matrix_ = nullptr;
};

}  // namespace syncbound
