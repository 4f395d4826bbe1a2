#include "common/portable.hpp"
#include "inverse/sampling/estimators.hpp"

namespace syncbound {
namespace {

/// One multivector on the CPU.
constexpr std::size_t kRoundSize = 16;
/// As many as the summary lists.
constexpr std::size_t kWorstFew = 5;

struct Candidate {
  double guess;
  RemoteRow place;
};

/// The highest few guesses, and then the highest of each cluster, so that one large cluster cannot hide the
/// rest. They are the same on all ranks.
std::vector<Candidate> find_candidates(const Ranks& ranks, const RoughDiagonal& guesses) {
  const auto guess = [&](Node row) { return row < 0 ? 0 : guesses.values[row]; };
  const auto all = std::views::iota(0, static_cast<Node>(guesses.values.size()));
  Array<Node> leaders(guesses.cluster_count, -1);
  for (const Node row : all) {
    if (guess(row) > guess(leaders[guesses.clusters[row]])) leaders[guesses.clusters[row]] = row;
  }
  const auto highest_of = [&](const auto& rows) {
    std::vector<Node> highest(kRoundSize, -1);
    std::ranges::partial_sort_copy(rows, highest, std::greater(), guess, guess);
    std::vector<Candidate> own(kRoundSize);
    std::ranges::transform(highest, own.begin(),
                           [&](Node row) { return Candidate{guess(row), {ranks.rank, row}}; });
    Array<Candidate> merged = ranks.gather(own);
    std::ranges::stable_sort(merged, std::greater(), &Candidate::guess);
    merged.resize(kRoundSize);
    return merged;
  };
  Array<Candidate> highest = highest_of(all);
  const Array<Candidate> leading = highest_of(leaders);
  highest.insert(highest.begin() + kWorstFew + 1, leading.begin(), leading.end());
  std::vector<Candidate> distinct;
  for (const Candidate& next : highest) {
    if (distinct.size() < kRoundSize && next.guess > 0 &&
        std::ranges::count(distinct, next.place, &Candidate::place) == 0)
      distinct.push_back(next);
  }
  return distinct;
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
  const Ranks& ranks = system.owners();
  for (const NodeVariance& node : solved) {
    if (node.row >= 0) guesses.values[node.row] = 0;
  }
  // Guesses that needed a large correction are still in doubt after it.
  float doubt = 1;
  for (int round = 0; round < kMostRounds; ++round) {
    std::vector<Candidate> candidates = find_candidates(ranks, guesses);
    const auto may_matter = [&](const Candidate& candidate) {
      return solved.size() < kWorstFew ||
             doubt * candidate.guess >= kNoticeable * solved[kWorstFew - 1].variance.value;
    };
    const auto open = std::ranges::count_if(candidates, may_matter);
    if (open == 0) break;
    // A narrow multivector takes under half the time.
    if (open <= kernels::kNarrowWidth)
      candidates.resize(std::min<std::size_t>(candidates.size(), kernels::kNarrowWidth));
    std::vector<NodePair> pairs(candidates.size());
    std::ranges::transform(candidates, pairs.begin(), [&](const Candidate& candidate) {
      return NodePair{candidate.place.rank == ranks.rank ? candidate.place.row : -1, -1};
    });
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
      const auto correction = static_cast<float>(forms.values[k].value / candidates[k].guess);
      largest = std::max({largest, correction, 1.0F});
      if (row < 0) continue;
      factors[guesses.clusters[row]] = std::max(factors[guesses.clusters[row]], correction);
      guesses.values[row] = 0;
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
