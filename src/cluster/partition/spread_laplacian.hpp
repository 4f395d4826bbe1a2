#pragma once

#include "cluster/graph/spread_network.hpp"

namespace syncbound::partition {

/// Operations on vectors with a value for each of this rank's rows of a part.
class SpreadLaplacian {
 public:
  SpreadLaplacian(const Ranks& ranks, const SpreadPart& part)
      : ranks_(ranks), part_(part), with_ghosts_(part.rows() + part.graph.ghosts.size()) {}

  [[nodiscard]] const Ranks& ranks() const { return ranks_; }
  [[nodiscard]] const SpreadPart& part() const { return part_; }
  [[nodiscard]] Node rows() const { return part_.rows(); }

  /// y = L x, from the differences along the links, so that weak links survive beside strong ones. `ground`
  /// replaces the part's own.
  void multiply(const double* x, double* y, const Array<double>& ground) const;
  void multiply(const double* x, double* y) const { multiply(x, y, part_.ground); }
  /// Adds the square of each row's weighted mean of its neighbours.
  void add_squared_means(const double* x, Array<double>& sums) const;
  /// Removes the null space.
  void center(double* x) const;

 private:
  const double* fetch_ghosts(const double* x) const;

  const Ranks& ranks_;
  const SpreadPart& part_;
  mutable Array<double> with_ghosts_;
};

}  // namespace syncbound::partition
