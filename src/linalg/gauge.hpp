#pragma once

#include <functional>

#include "graph/network.hpp"

namespace syncbound {

/// The motions that cost nothing: a constant on each component of a Laplacian with no anchors.
///
/// A factorisation needs them pinned, by a tie to the ground at one node of each component. The inverse G of
/// that matrix differs from the pseudoinverse M only along those motions: M = P G P, where P projects them
/// out.
class Gauge {
 public:
  /// For a Laplacian that is grounded or connected. The argument must outlive the gauge.
  explicit Gauge(const Laplacian& laplacian);
  explicit Gauge(const Part& part);

  [[nodiscard]] bool is_free() const { return starts_.size() > 1; }

  /// The Laplacian's ground, with a pin at the node of each component that has the greatest degree.
  [[nodiscard]] Array<double> pinned_ground() const {
    return pinned_ground(laplacian_.degrees, laplacian_.degrees);
  }
  /// The same for the greatest `merit`. A pin has its node's `weight`.
  [[nodiscard]] Array<double> pinned_ground(std::span<const double> merit,
                                            std::span<const double> weight) const;

  /// Replaces a row-major multivector x by P x.
  void project(std::span<double> x) const;

  /// Replaces a dense G by M.
  void project_both_sides(std::span<double> inverse) const;
  /// The diagonal of M from that of G. `solve` replaces a vector by G times it.
  [[nodiscard]] Array<double> project_diagonal(std::span<const double> diagonal,
                                               const std::function<void(std::span<double>)>& solve) const;

 private:
  const Laplacian& laplacian_;
  /// Component k has the rows from starts_[k] up to starts_[k + 1].
  std::vector<Node> starts_{0};
};

}  // namespace syncbound
