#include "inverse/sampling/variance_guesses.hpp"

#include "common/portable.hpp"
#include "inverse/known/series.hpp"

namespace syncbound {
namespace {

/// A node looks this far along chains and trees, and so at no more than 40 others.
constexpr int kDepth = 3;
constexpr std::int64_t kFewNeighbours = 3;

/// M is at most D^-1 / floor, which bounds the variance of the neighbours' mean. So does the mean of their
/// own variances, which is closer for a node with few.
double variance_at_most(const Laplacian& laplacian, double floor, std::int64_t row, int depth) {
  const bool looks_further = depth > 0 && laplacian.length(row) <= kFewNeighbours;
  double by_floor = 0;
  double by_neighbours = looks_further ? 0 : HUGE_VAL;
  for (const std::int64_t entry : laplacian.row(row)) {
    const Node other = laplacian.columns[entry];
    const double share = laplacian.values[entry] / laplacian.degrees[row];
    by_floor += share * share / laplacian.degrees[other] / floor;
    if (!looks_further) continue;
    by_neighbours += share * (other < laplacian.rows() ? variance_at_most(laplacian, floor, other, depth - 1)
                                                       : 1 / laplacian.degrees[other] / floor);
  }
  return 1 / laplacian.degrees[row] + std::min(by_floor, by_neighbours);
}

}  // namespace

NodeVariance least_measured_node(const Laplacian& laplacian) {
  // M_ii is 1 / D_i plus the variance of the neighbours' mean, which is at least what one neighbour adds.
  const double mean_share = laplacian.floating ? 1 / laplacian.total_rows() : 0;
  const double few = 2 * laplacian.least_degree();
  std::vector<NodeVariance> least(ceil_div(laplacian.rows() + 1, kDefaultGrain));
  parallel_for(laplacian.rows(), [&](std::int64_t row) {
    const double degree = laplacian.degrees[row];
    if (degree > few) return;
    double added = 0;
    // Among more neighbours than this, one adds about 1 / 64 or less.
    constexpr std::int64_t kMostNeighbours = 8;
    for (const std::int64_t entry : laplacian.row(row) | std::views::take(kMostNeighbours)) {
      const double share = laplacian.values[entry] / degree - mean_share;
      added = std::max(added, share * share / laplacian.degrees[laplacian.columns[entry]]);
    }
    const double variance = (1 - 2 * mean_share) / degree + added;
    NodeVariance& of_task = least[row / kDefaultGrain];
    if (variance > of_task.variance.value) of_task = {static_cast<Node>(row), {variance, 0}};
  });
  const auto by_variance = [](const NodeVariance& node) { return node.variance.value; };
  const Ranks& owners = laplacian.owners();
  const Array<NodeVariance> of_ranks = owners.gather(std::array{std::ranges::max(least, {}, by_variance)});
  const auto found = std::ranges::max_element(of_ranks, {}, by_variance);
  return {found - of_ranks.begin() == owners.rank && laplacian.rows() > 0 ? found->row : -1, found->variance};
}

bool stays_below(const Hierarchy& hierarchy, double jacobi_floor, double limit) {
  const Laplacian& laplacian = *hierarchy.levels().front().laplacian;
  // The mode in which all nodes move as one adds the same to each.
  if (hierarchy.levels().size() > 1) limit -= hierarchy.levels().back().scale.front() / jacobi_floor;
  std::atomic<bool> is_below = true;
  parallel_for(laplacian.rows(), [&](std::int64_t row) {
    if (is_below && limit * jacobi_floor * laplacian.degrees[row] < 1 &&
        variance_at_most(laplacian, jacobi_floor, row, kDepth) > limit)
      is_below = false;
  });
  return is_below;
}

std::vector<RoughDiagonal> guess_variances(const Hierarchy& hierarchy, double spectrum_floor,
                                           const Array<double>& searched, const Execution& execution) {
  const Level& top = hierarchy.levels().front();
  std::vector<RoughDiagonal> guesses;
  guesses.push_back(has_no_aggregates(hierarchy.levels()) && spectrum_floor < kNoWeakClusters
                        ? Hierarchy::multigrid(*top.laplacian, execution).rough_diagonal()
                        : hierarchy.rough_diagonal());
  guesses.push_back({Array<double>(searched.size()), filled<std::int64_t>(std::ssize(searched), 0), 1});
  parallel_for(std::ssize(searched), [&](std::int64_t row) {
    guesses.back().values[row] = 1 / top.laplacian->degrees[row] + searched[row] / kernels::kNarrowWidth;
  });
  return guesses;
}

}  // namespace syncbound
