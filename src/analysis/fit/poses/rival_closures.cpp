#include "analysis/fit/poses/rival_closures.hpp"

#include "graph/disjoint_sets.hpp"

namespace syncbound::fitting {
namespace {

/// Closures between the same two places are false together, as those of look-alike corridors are. So a run of
/// them counts as the root of its length, and a long one as several.
Array<double> votes_of(const MatrixGraph& graph, const Growth& growth) {
  constexpr Node kSamePlace = 20;
  constexpr double kLongestRun = 16;
  DisjointSets runs(graph.size());
  const auto ends = [&](std::int64_t row) {
    return std::minmax(graph.rows.source[row], graph.rows.target[row]);
  };
  for (std::int64_t row = 0; row < graph.size(); ++row) {
    for (const std::int64_t ally : growth.allies_of(row)) {
      if (std::max(std::abs(ends(row).first - ends(ally).first),
                   std::abs(ends(row).second - ends(ally).second)) <= kSamePlace)
        runs.join(static_cast<Node>(row), static_cast<Node>(ally));
    }
  }
  const Array<Node> roots = std::move(runs).roots();
  std::vector<double> sizes(graph.size());
  for (const Node root : roots) ++sizes[root];
  return tabulate<double>(graph.size(), [&](std::int64_t row) {
    return 1 / std::sqrt(std::min(sizes[roots[row]], kLongestRun));
  });
}

}  // namespace

std::optional<Standoff> weigh_rivals(const PoseTask& task, Growth& growth, PoseSolution& solution) {
  constexpr int kMostTrials = 3;
  const MatrixGraph& graph = task.graph;
  const Array<double> votes = votes_of(graph, growth);
  const auto sum_of = [&](std::span<const std::int64_t> rows) {
    return std::accumulate(rows.begin(), rows.end(), 0.0,
                           [&](double sum, std::int64_t row) { return sum + votes[row]; });
  };
  Array<char> is_tried = filled<char>(graph.size(), 0);
  std::optional<Standoff> standoff;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    // The start alone must allow it.
    const auto promise = [&](std::int64_t row) {
      const auto is_left = [&](std::int64_t other) {
        return solution.is_accepted[other] == 0 && is_tried[other] == 0;
      };
      const auto allies = std::ranges::count_if(growth.allies_of(row), is_left);
      return is_left(row) && allies > 0 && growth.first_evidence(row) >= 0
                 ? growth.first_evidence(row) + std::log1p(allies)
                 : 0;
    };
    const std::int64_t seed = std::ranges::max(std::views::iota(std::int64_t{0}, graph.size()), {}, promise);
    if (!(promise(seed) > 0)) break;
    PoseSolution rival = growth.run(seed);
    Standoff differences{
        indices_where(graph.size(),
                      [&](std::int64_t row) { return rival.is_accepted[row] > solution.is_accepted[row]; }),
        indices_where(graph.size(),
                      [&](std::int64_t row) { return rival.is_accepted[row] < solution.is_accepted[row]; })};
    for (const std::int64_t row : differences.theirs) is_tried[row] = 1;
    for (const std::int64_t row : growth.allies_of(seed)) is_tried[row] = 1;
    const double gained = sum_of(differences.theirs);
    const double lost = sum_of(differences.ours);
    // Heavy tails let a map bend towards any closure. A true rival gives other closures up in place of that.
    const double changed =
        graph.axes.size() * static_cast<double>(differences.theirs.size() + differences.ours.size());
    const bool is_bent =
        rival.strain - solution.strain > 3 * std::sqrt(2 * changed) || differences.ours.empty();
    if (!rival.converged || is_bent || 1.5 * gained < lost) continue;
    const bool is_clear = gained > 2 * lost;
    if (is_clear) {
      solution = std::move(rival);
      for (const std::int64_t row : differences.ours) is_tried[row] = 1;
    } else {
      standoff = std::move(differences);
    }
  }
  return standoff;
}

}  // namespace syncbound::fitting
