#include "common/portable.hpp"
#include "inverse/sampling/estimators.hpp"

namespace syncbound {
namespace {

/// One multivector on the CPU.
constexpr std::size_t kRoundSize = 16;
/// As many as the summary lists.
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

}  // namespace

void find_worst_nodes(System& system, RoughDiagonal guesses, int max_iterations, const QuickVariance& quick,
                      std::vector<NodeVariance>& solved) {
  // An angle is then good to 0.5%, and the summary shows three digits.
  constexpr double kEnergyError = 0.01;
  // With these three, the worst nodes of the hostile composites are found as well as docs/methods.md says.
  constexpr int kMostRounds = 4;
  constexpr double kNoticeable = 1.1;
  constexpr float kOrdinaryCorrection = 1.3F;
  for (const NodeVariance& node : solved) guesses.values[node.row] = 0;
  // Guesses that needed a large correction are still in doubt after it.
  float doubt = 1;
  for (int round = 0; round < kMostRounds; ++round) {
    std::vector<NodePair> pairs = candidates(guesses);
    const auto may_matter = [&](NodePair pair) {
      return solved.size() < kWorstFew ||
             doubt * guesses.values[pair.source] >= kNoticeable * solved[kWorstFew - 1].variance.value;
    };
    const auto open = std::ranges::count_if(pairs, may_matter);
    if (open == 0) break;
    // A narrow multivector takes under half the time.
    if (open <= kernels::kNarrowWidth)
      pairs.resize(std::min<std::size_t>(pairs.size(), kernels::kNarrowWidth));
    QuadraticForms forms;
    for (const NodePair pair : pairs) {
      const std::optional<Estimate> variance = quick ? quick(pair.source, kEnergyError) : std::nullopt;
      if (!variance) break;
      forms.values.push_back(*variance);
    }
    if (forms.values.size() < pairs.size()) forms = solve_pairs(system, pairs, kEnergyError, max_iterations);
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

}  // namespace syncbound
