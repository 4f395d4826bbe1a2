#pragma once

#include <memory>
#include <optional>

#include "inverse/engine.hpp"

// Anchoring row k of a grounded part turns its inverse M into M - m m' / m_k, where m is column k. The trace
// falls by m.m / m_k. A rating follows these updates from one set-up.
namespace syncbound {

struct AnchorChoice {
  Node row;
  /// How far the trace falls.
  Estimate gain;
  /// The column m, where the choice is only tentative. See Release.
  Array<double> column = {};
};

/// Where a cluster hangs on a very weak link, anchoring any of its nodes gains the same to many digits. The
/// choice is then tentative. Once M is set up afresh with it, moving that anchor is rated with no
/// cancellation: releasing it adds u u' / s to M, for u = m / m_k and s = 1 / m_k.
struct Release {
  /// By row of the new part.
  Array<double> u;
  double s = 0;
  /// With the 1 at the tentative anchor.
  double u_squares = 0;

  /// How far the trace falls if the anchor moves to a row, whose column is now m.
  [[nodiscard]] double gain(std::int64_t row, double variance, double m_squares, double m_dot_u) const {
    return (s * m_squares + 2 * u[row] * m_dot_u - u_squares * variance) / (s * variance + u[row] * u[row]);
  }
};

/// Whether a column m shows other nodes that move with its own, all to within the share `slack`.
bool holds_a_cluster(std::span<const double> column, Node row, double slack);

class AnchorRating {
 public:
  virtual ~AnchorRating() = default;
  /// Anchors the best row. Gives nothing if it can no longer tell, and a new set-up is due.
  virtual std::optional<AnchorChoice> anchor_next() = 0;
  /// Before any anchor_next(): a better row for a tentative anchor, if there is one.
  virtual std::optional<Node> move(const Release& release) = 0;
};

/// Holds all of M, and compares every row.
std::unique_ptr<AnchorRating> make_exact_rating(const Part& part, const Execution& execution);

/// Ranks the rows by samples, and solves for one multivector of them a step. `diagonal` is that of M, and
/// `steps` is about how many there will be.
std::unique_ptr<AnchorRating> make_sampled_rating(Engine& engine, std::size_t part,
                                                  std::span<const Estimate> diagonal,
                                                  const BoundOptions& options, int steps);

}  // namespace syncbound
