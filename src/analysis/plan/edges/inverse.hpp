#pragma once

#include "analysis/plan/edges/choice.hpp"

namespace syncbound::selection {

/// M for the graph of some shares, as products with blocks of vectors. Anchors, and nodes that reach none,
/// have zero rows and columns.
class Inverse {
 public:
  /// `method` decides between a factor and iterative solves. If it is automatic, `columns` does: about how
  /// many will be multiplied in all.
  Inverse(Context& context, std::span<const double> shares, Method method, std::int64_t columns);
  Inverse(const Inverse&) = delete;
  Inverse& operator=(const Inverse&) = delete;
  ~Inverse();

  /// Replaces a block by M times it. It has a row for each node, and 1 or kColumns columns. Only a factor
  /// takes 1.
  void multiply(std::span<double> block);
  [[nodiscard]] const Network& network() const { return network_; }

  static constexpr int kColumns = 16;
  /// The share of a solution's energy that an iterative solve may miss.
  static constexpr double kEnergyError = 2e-3;

  class PartInverse;

 private:
  Network network_;
  std::vector<std::unique_ptr<PartInverse>> parts_;
  bool& converged_;
  Array<double> rows_;
};

/// About how long two cores take for one product by iterative solves, and for one by a factor unless that
/// would take longer than `most_seconds` to compute.
double iterative_block_seconds(const Network& network);
std::optional<double> factored_block_seconds(const Network& network, double most_seconds,
                                             const Execution& execution);

}  // namespace syncbound::selection
