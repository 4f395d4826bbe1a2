#include "analysis/plan/edges/choice.hpp"

#include "analysis/matrix/least_squares.hpp"
#include "graph/assemble.hpp"
#include "graph/disjoint_sets.hpp"
#include "graph/rebuild.hpp"

namespace syncbound::edge_plan {

Network network_with(const Choice& choice, std::span<const double> shares) {
  const Array<std::int64_t> present =
      indices_where(choice.size(), [&](std::int64_t k) { return shares[k] > 0; });
  const std::int64_t fixed = std::ssize(choice.fixed);
  Array<Node> sources(fixed + present.size());
  Array<Node> targets(sources.size());
  Array<double> weights(sources.size());
  parallel_for(std::ssize(sources), [&](std::int64_t row) {
    const WeightedPair& edge = row < fixed ? choice.fixed[row] : choice.candidates[present[row - fixed]];
    sources[row] = edge.pair.source;
    targets[row] = edge.pair.target;
    weights[row] = edge.weight * (row < fixed ? 1 : shares[present[row - fixed]]);
  });
  return build_network(assemble({choice.node_count, sources, targets, weights, {}, Repeats::sum}).adjacency,
                       choice.anchors, choice.priors, false);
}

Inverse::Inverse(Context& context, std::span<const double> shares, Method method, std::int64_t columns)
    : engine_(context.origin, network_with(context.choice, shares)),
      request_{method,
               columns,
               {.energy_error = kEnergyError / 2,
                .max_iterations = context.options.max_iterations,
                .with_true_energies = false}},
      converged_(context.converged),
      blocks_(context.choice.blocks) {
  if (blocks_ == nullptr) return;
  const Choice& choice = context.choice;
  const Array<std::int64_t> present =
      indices_where(choice.size(), [&](std::int64_t k) { return shares[k] > 0; });
  const std::int64_t fixed = std::ssize(choice.fixed);
  const auto ends = [&](Node NodePair::* end) {
    return tabulate<Node>(fixed + std::ssize(present), [&](std::int64_t row) {
      return (row < fixed ? choice.fixed[row] : choice.candidates[present[row - fixed]]).pair.*end;
    });
  };
  const Array<Node> sources = ends(&NodePair::source);
  const Array<Node> targets = ends(&NodePair::target);
  pattern_ = pattern_of(choice.node_count, sources, targets);
  BlockLaplacian matrix(pattern_.laplacian, blocks_->axes(), blocks_->gauge().positions());
  matrix.add_links(sources, targets, [&](std::int64_t row) -> Matrix6 {
    if (row < fixed) return blocks_->information(Blocks::List::fixed, row);
    return shares[present[row - fixed]] *
           blocks_->information(Blocks::List::candidates, present[row - fixed]);
  });
  for (std::int64_t k = 0; k < std::ssize(blocks_->prior_nodes()); ++k)
    matrix.add_prior(blocks_->prior_nodes()[k], blocks_->information(Blocks::List::priors, k));
  std::vector<Unknowns> pins = blocks_->gauge().pins();
  // Components that reach no anchor need not be joined, and so may have more free motions than the gauge
  // knows.
  for (Node node = 0; node < choice.node_count; ++node) {
    if (const Place place = network().places[node]; place.part >= 0 && !network().parts[place.part].counted)
      pins[node] = blocks_->axes().all();
  }
  solver_.emplace(choose_solver(pattern_, choice.unknowns(), method,
                                static_cast<double>(columns) / kProductColumns, engine_.devices(),
                                engine_.execution()));
  converged_ = solver_->take(std::move(matrix), std::move(pins), !choice.anchors.empty(), kProductColumns) &&
               converged_;
}

void Inverse::multiply(std::span<double> vectors) {
  converged_ = (solver_ ? solver_->solve(vectors, request_.accuracy.energy_error)
                        : engine_.multiply(vectors, request_)) &&
               converged_;
}

Array<double> shares_of(const Chosen& chosen) {
  return tabulate<double>(std::ssize(chosen), [&](std::int64_t k) { return chosen[k]; });
}

std::int64_t count_joins(const Choice& choice) {
  DisjointSets sets(choice.group_count);
  std::int64_t joins = 0;
  for (const WeightedPair& edge : choice.candidates)
    joins += sets.join_if_apart(choice.groups[edge.pair.source], choice.groups[edge.pair.target]) ? 1 : 0;
  return joins;
}

Array<std::int64_t> joins_first(const Choice& choice, std::span<const std::int64_t> order) {
  DisjointSets sets(choice.group_count);
  Array<std::int64_t> joins;
  Array<std::int64_t> others;
  for (const std::int64_t index : order) {
    const NodePair pair = choice.candidates[index].pair;
    (sets.join_if_apart(choice.groups[pair.source], choice.groups[pair.target]) ? joins : others)
        .push_back(index);
  }
  joins.insert(joins.end(), others.begin(), others.end());
  return joins;
}

Chosen choose_in_order(const Choice& choice, std::span<const std::int64_t> order) {
  const Array<std::int64_t> sorted = joins_first(choice, order);
  Chosen chosen = filled<char>(choice.size(), 0);
  parallel_for(choice.count, [&](std::int64_t k) { chosen[sorted[k]] = 1; });
  return chosen;
}

}  // namespace syncbound::edge_plan
