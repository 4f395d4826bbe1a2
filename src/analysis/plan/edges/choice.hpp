#pragma once

#include "inverse/engine.hpp"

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

  [[nodiscard]] std::int64_t size() const { return std::ssize(candidates); }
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

/// M for such a graph, as products with multivectors that have a row for each node.
class Inverse {
 public:
  /// The share of a solution's energy that an iterative solve may miss.
  static constexpr double kEnergyError = 2e-3;

  /// `method` and `columns` are those of ProductRequest.
  Inverse(Context& context, std::span<const double> shares, Method method, std::int64_t columns)
      : engine_(context.origin, network_with(context.choice, shares)),
        request_{method,
                 columns,
                 {.energy_error = kEnergyError / 2,
                  .max_iterations = context.options.max_iterations,
                  .with_true_energies = false}},
        converged_(context.converged) {}

  void multiply(std::span<double> vectors) { converged_ = engine_.multiply(vectors, request_) && converged_; }
  [[nodiscard]] const Network& network() const { return engine_.model().network; }

 private:
  Engine engine_;
  ProductRequest request_;
  bool& converged_;
};

Array<double> shares_of(const Chosen& chosen);

/// How many candidates a choice spends on joining groups.
std::int64_t count_joins(const Choice& choice);

/// The candidates in `order` that join groups, and then the others, each in that order.
Array<std::int64_t> joins_first(const Choice& choice, std::span<const std::int64_t> order);

/// The first `count` of that.
Chosen choose_in_order(const Choice& choice, std::span<const std::int64_t> order);

}  // namespace syncbound::edge_plan
