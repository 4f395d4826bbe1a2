#pragma once

#include <memory>
#include <optional>

#include "backend.hpp"
#include "graph/part_solver.hpp"

// Anchoring row k of a grounded part turns its inverse M into M - m m' / m_k, where m is column k. The trace
// falls by m.m / m_k. A scout follows these updates from one set-up.
namespace syncbound {

struct AnchorChoice {
  Node row;
  /// How far the trace falls.
  Estimate gain;
};

class Scout {
 public:
  virtual ~Scout() = default;
  /// Anchors the best row. Gives nothing if it can no longer tell, and a new set-up is due.
  virtual std::optional<AnchorChoice> anchor_next() = 0;
};

/// Holds all of M, and compares every row.
std::unique_ptr<Scout> make_dense_scout(const Part& part, const Execution& execution);

/// Ranks the rows by samples, and solves for one block of them a step. `diagonal` is that of M.
std::unique_ptr<Scout> make_sampling_scout(const Part& part, std::span<const Estimate> diagonal,
                                           const BoundOptions& options, kernels::Backend& backend,
                                           const Execution& execution);

}  // namespace syncbound
