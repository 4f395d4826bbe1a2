#include "cluster/partition/extremes.hpp"

#include "inverse/sampling/estimators.hpp"

namespace syncbound::partition {
namespace {

/// Two rounds of the search.
constexpr std::size_t kCandidates = 32;

/// Ranks the nodes by samples, which needs nothing from the preconditioner.
std::vector<WeakNode> rank_nodes(const Ranks& ranks, SpreadSystem& system, const SpreadPart& part,
                                 const BoundOptions& options) {
  SampleStream stream(system, team_of({}));
  const NodeEstimates sampled = estimate_nodes(system, stream, {options});
  // The highest of many estimates are those whose samples came out high. For one multivector, this halves
  // that part.
  constexpr double kDiscount = 0.25;
  const auto guess = [&](std::int64_t row) {
    const Estimate variance = sampled.at(row);
    return Estimate{std::max(variance.value - kDiscount * variance.half_width, variance.value / 2)};
  };
  return largest_variances(ranks, part, guess, kCandidates);
}

std::vector<WeakNode> solve_candidates(SpreadSystem& system, const SpreadPart& part,
                                       const std::vector<WeakNode>& candidates, int max_iterations) {
  RoughDiagonal guesses{{}, Array<std::int64_t>(candidates.size(), 0), 1};
  std::vector<Node> rows;
  rows.reserve(candidates.size());
  for (const WeakNode& candidate : candidates) {
    const auto found = std::ranges::find(part.nodes, candidate.node);
    rows.push_back(found == part.nodes.end() ? -1 : static_cast<Node>(found - part.nodes.begin()));
    guesses.values.push_back(candidate.variance.value);
  }
  system.name_rows(std::move(rows));
  std::vector<NodeVariance> solved;
  find_worst_nodes(system, std::move(guesses), max_iterations, {}, solved);
  std::vector<WeakNode> worst(solved.size());
  std::ranges::transform(solved, worst.begin(), [&](const NodeVariance& node) {
    return WeakNode{candidates[node.row].node, node.variance};
  });
  return worst;
}

}  // namespace

std::vector<WeakNode> largest_variances(const Ranks& ranks, const SpreadPart& part,
                                        const std::function<Estimate(std::int64_t)>& variance,
                                        std::size_t count) {
  const auto is_before = [](const WeakNode& a, const WeakNode& b) {
    return std::pair{a.variance.value, b.node} > std::pair{b.variance.value, a.node};
  };
  std::vector<WeakNode> worst;
  const auto consider = [&](const WeakNode& node) {
    if (std::isnan(node.variance.value) || (worst.size() == count && !is_before(node, worst.back()))) return;
    worst.insert(std::ranges::upper_bound(worst, node, is_before), node);
    if (worst.size() > count) worst.pop_back();
  };
  for (Node row = 0; row < part.rows(); ++row) consider({part.nodes[row], variance(row)});
  const Array<WeakNode> all = ranks.gather(std::exchange(worst, {}));
  std::ranges::for_each(all, consider);
  return worst;
}

std::vector<WeakNode> solve_worst_nodes(const Ranks& ranks, SpreadSystem& system, const SpreadPart& part,
                                        double weak_variance, bool wants_list, int max_iterations) {
  // Any tolerance this loose is met by one multivector.
  constexpr double kOneMultiVector = 10;
  // The guess from one multivector is below this share of a variance about once in 1e7.
  constexpr double kSafeFactor = 24;
  // On the hostile composites, the search has found as little as 0.77 of a variance.
  constexpr double kCloseCall = 2;
  BoundOptions options{.nodes = true, .max_iterations = max_iterations};
  const double closer = std::exchange(options.node_tolerance, kOneMultiVector);
  const std::vector<WeakNode> candidates = rank_nodes(ranks, system, part, options);
  if (candidates.empty() || (!wants_list && kSafeFactor * candidates.front().variance.value < weak_variance))
    return {};
  std::vector<WeakNode> worst = solve_candidates(system, part, candidates, max_iterations);
  const double found = worst.empty() ? 0 : worst.front().variance.value;
  if (found > weak_variance || kCloseCall * found < weak_variance) return worst;
  options.node_tolerance = closer;
  std::vector<WeakNode> again =
      solve_candidates(system, part, rank_nodes(ranks, system, part, options), max_iterations);
  return !again.empty() && again.front().variance.value > found ? again : worst;
}

}  // namespace syncbound::partition
