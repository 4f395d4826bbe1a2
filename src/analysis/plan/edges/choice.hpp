#pragma once

#include "analysis/plan/edges/blocks.hpp"
#include "inverse/engine.hpp"
#include "linalg/blocks/pinned_solver.hpp"

// Choosing the `count` candidates that leave the least trace of M.
namespace syncbound::edge_plan {

/// For each candidate, whether it is chosen.
using Chosen = Array<char>;

struct Choice {
  Node node_count = 0;
  std::vector<WeightedPair> fixed = {};
  std::vector<WeightedPair> candidates = {};
  std::vector<Node> anchors = {};
  std::vector<Prior> priors = {};
  std::int64_t count = 0;

  /// Numbers the groups of nodes that need no candidate between them. A choice must join all groups that the
  /// candidates can, so that every choice has the same rotations to estimate.
  Array<Node> groups = {};
  Node group_count = 0;

  /// Null in the isotropic model.
  const Blocks* blocks = nullptr;

  [[nodiscard]] std::int64_t size() const { return std::ssize(candidates); }
  [[nodiscard]] int unknowns() const { return blocks != nullptr ? blocks->axes().size() : 1; }
  [[nodiscard]] std::int64_t rows() const { return std::int64_t{node_count} * unknowns(); }
};

/// What every step of the search needs.
struct Context {
  const Choice& choice;
  const BoundOptions& options;
  const Execution& execution;
  /// It lends its devices.
  const Engine& origin;
  /// Becomes false where a solve stalls.
  bool converged = true;
};

/// The lower end of the 99% interval.
inline double least_of(const Estimate& estimate) { return estimate.value - 1.32 * estimate.half_width; }

/// The graph in which each candidate has this share of its weight.
Network network_with(const Choice& choice, std::span<const double> shares);

/// M for such a graph, as products with multivectors that have a row for each unknown.
class Inverse {
 public:
  /// The share of a solution's energy that an iterative solve may miss.
  static constexpr double kEnergyError = 2e-3;

  /// `method` and `columns` are those of ProductRequest.
  Inverse(Context& context, std::span<const double> shares, Method method, std::int64_t columns);
  Inverse(const Inverse&) = delete;
  Inverse& operator=(const Inverse&) = delete;

  void multiply(std::span<double> vectors);
  /// The Q of Blocks. The isotropic model's M needs none.
  void project(std::span<double> vectors) const {
    if (blocks_ != nullptr) blocks_->project(vectors);
  }
  [[nodiscard]] const Network& network() const { return engine_.model().network; }

 private:
  Engine engine_;
  ProductRequest request_;
  bool& converged_;
  const Blocks* blocks_;
  Part pattern_;
  std::optional<PinnedSolver> solver_;
};

Array<double> shares_of(const Chosen& chosen);

/// How many candidates a choice spends on joining groups.
std::int64_t count_joins(const Choice& choice);

/// The candidates in `order` that join groups, and then the others, each in that order.
Array<std::int64_t> joins_first(const Choice& choice, std::span<const std::int64_t> order);

/// The first `count` of that.
Chosen choose_in_order(const Choice& choice, std::span<const std::int64_t> order);

}  // namespace syncbound::edge_plan
