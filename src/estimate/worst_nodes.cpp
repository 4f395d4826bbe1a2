#include "estimate/worst_nodes.hpp"

#include "estimate/pair_solves.hpp"

namespace syncbound {
namespace {

constexpr std::size_t kRoundSize = 16;
constexpr std::size_t kWorstFew = 5;

/// The highest few guesses, and then the highest of each cluster, so that one large cluster cannot hide the
/// rest.
std::vector<NodePair> candidates(const RoughDiagonal& guesses) {
  const auto guess = [&](Node row) { return row < 0 ? 0 : guesses.values[row]; };
  const auto all = std::views::iota(0, static_cast<Node>(guesses.values.size()));
  Array<Node> leaders(guesses.cluster_count, -1);
  for (const Node row : all) {
    if (guess(row) > guess(leaders[guesses.clusters[row]])) leaders[guesses.clusters[row]] = row;
  }
  std::vector<Node> highest(kRoundSize, -1);
  std::vector<Node> leading(kRoundSize, -1);
  std::ranges::partial_sort_copy(all, highest, std::greater(), guess, guess);
  std::ranges::partial_sort_copy(leaders, leading, std::greater(), guess, guess);
  highest.insert(highest.begin() + kWorstFew + 1, leading.begin(), leading.end());
  std::vector<NodePair> pairs;
  for (const Node row : highest) {
    if (pairs.size() < kRoundSize && guess(row) > 0 && std::ranges::count(pairs, row, &NodePair::source) == 0)
      pairs.push_back({row, -1});
  }
  return pairs;
}

/// M is at most D^-1 / floor, which bounds the variance of the neighbours' mean. So does the mean of their
/// own variances, which is closer for a node with few.
double variance_at_most(const Laplacian& laplacian, double floor, std::int64_t row, int depth) {
  constexpr std::int64_t kFewNeighbours = 3;
  const bool looks_further = depth > 0 && laplacian.length(row) <= kFewNeighbours;
  double by_floor = 0;
  double by_neighbours = looks_further ? 0 : HUGE_VAL;
  for (const std::int64_t entry : laplacian.row(row)) {
    const Node other = laplacian.columns[entry];
    const double share = laplacian.values[entry] / laplacian.degrees[row];
    by_floor += share * share / laplacian.degrees[other] / floor;
    if (looks_further) by_neighbours += share * variance_at_most(laplacian, floor, other, depth - 1);
  }
  return 1 / laplacian.degrees[row] + std::min(by_floor, by_neighbours);
}

}  // namespace

NodeVariance least_measured_node(const Laplacian& laplacian) {
  // M_ii is 1 / D_i plus the variance of the neighbours' mean, which is at least what one neighbour adds.
  const double mean_share = laplacian.floating ? 1.0 / laplacian.rows() : 0;
  const double few = 2 * std::ranges::min(laplacian.degrees);
  NodeVariance least{};
  for (Node row = 0; row < laplacian.rows(); ++row) {
    const double degree = laplacian.degrees[row];
    if (degree > few) continue;
    double added = 0;
    // Among many neighbours, one adds next to nothing.
    constexpr std::int64_t kMostNeighbours = 8;
    for (const std::int64_t entry : laplacian.row(row) | std::views::take(kMostNeighbours)) {
      const double share = laplacian.values[entry] / degree - mean_share;
      added = std::max(added, share * share / laplacian.degrees[laplacian.columns[entry]]);
    }
    const double variance = (1 - 2 * mean_share) / degree + added;
    if (variance > least.variance.value) least = {row, {variance, 0}};
  }
  return least;
}

bool stays_below(const Laplacian& laplacian, double jacobi_floor, double limit) {
  std::atomic<bool> is_below = true;
  parallel_for(laplacian.rows(), [&](std::int64_t row) {
    constexpr int kDepth = 3;
    if (is_below && limit * jacobi_floor * laplacian.degrees[row] < 1 &&
        variance_at_most(laplacian, jacobi_floor, row, kDepth) > limit)
      is_below = false;
  });
  return is_below;
}

std::vector<RoughDiagonal> guess_variances(const Hierarchy& hierarchy, double spectrum_floor,
                                           const Array<double>& searched, const Execution& execution) {
  // Jacobi's 1 / D is within 1 / floor of M_ii. Below this floor there may be weak clusters.
  constexpr double kNoWeakClusters = 0.2;
  const Level& top = hierarchy.levels().front();
  std::vector<RoughDiagonal> guesses;
  guesses.push_back(top.kind == LevelKind::diagonal && spectrum_floor < kNoWeakClusters
                        ? Hierarchy::multigrid(*top.laplacian, execution).rough_diagonal()
                        : hierarchy.rough_diagonal());
  guesses.push_back({Array<double>(searched.size()), Array<std::int64_t>(searched.size(), 0), 1});
  parallel_for(std::ssize(searched), [&](std::int64_t row) {
    guesses.back().values[row] = 1 / top.laplacian->degrees[row] + searched[row] / kernels::kNarrowWidth;
  });
  return guesses;
}

template <class T>
void find_worst_nodes(BlockSolver<T>& solver, RoughDiagonal guesses, int max_iterations,
                      std::vector<NodeVariance>& solved) {
  constexpr double kEnergyError = 0.01;
  constexpr int kMostRounds = 4;
  constexpr double kNoticeable = 1.1;
  for (const NodeVariance& node : solved) guesses.values[node.row] = 0;
  // Guesses that needed a large correction are still in doubt after it.
  constexpr float kOrdinaryCorrection = 1.3F;
  float doubt = 1;
  for (int round = 0; round < kMostRounds; ++round) {
    const std::vector<NodePair> pairs = candidates(guesses);
    if (pairs.empty()) break;
    if (solved.size() >= kWorstFew &&
        doubt * guesses.values[pairs.front().source] < kNoticeable * solved[kWorstFew - 1].variance.value)
      break;
    const QuadraticForms forms = solve_pairs(solver, pairs, kEnergyError, max_iterations);
    // Each cluster's guesses are corrected by its own solves, and the others by the largest correction.
    Array<float> factors(guesses.cluster_count, 0);
    float largest = 0;
    for (std::size_t k = 0; k < pairs.size(); ++k) {
      const Node row = pairs[k].source;
      solved.push_back({row, forms.values[k]});
      float& factor = factors[guesses.clusters[row]];
      factor =
          std::max(factor, static_cast<float>(forms.values[k].value / std::exchange(guesses.values[row], 0)));
      largest = std::max({largest, factor, 1.0F});
    }
    parallel_for(std::ssize(guesses.values), [&](std::int64_t row) {
      const float factor = factors[guesses.clusters[row]];
      guesses.values[row] *= factor > 0 ? factor : largest;
    });
    doubt = std::max(1.0F, largest / kOrdinaryCorrection);
    std::ranges::stable_sort(solved, std::greater(),
                             [](const NodeVariance& node) { return node.variance.value; });
  }
}

template void find_worst_nodes(BlockSolver<float>&, RoughDiagonal, int, std::vector<NodeVariance>&);
template void find_worst_nodes(BlockSolver<double>&, RoughDiagonal, int, std::vector<NodeVariance>&);

}  // namespace syncbound
