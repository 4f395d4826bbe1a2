#include "select/rows.hpp"

#include <map>

#include "bound/model.hpp"
#include "graph/keep_rows.hpp"
#include "noise/weights.hpp"
#include "support/fail.hpp"
#include "support/median.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::selection {
namespace {

constexpr std::array kNoiseColumns{&Measurements::weight, &Measurements::kappa, &Measurements::inlier};

bool has_noise(const Measurements& graph) { return !graph.weight.empty() || !graph.kappa.empty(); }

void fill_missing_noise(Measurements& graph, Measurements& candidates, const ModelOptions& model) {
  const std::size_t count = candidates.source.size();
  if (model.kappa || model.weight) {
    for (const auto column : kNoiseColumns) (candidates.*column).clear();
    if (has_noise(graph))
      (model.kappa ? candidates.kappa : candidates.weight)
          .assign(count, model.kappa.value_or(model.weight.value_or(0)));
  } else if (has_noise(graph) && !has_noise(candidates)) {
    for (const auto column : kNoiseColumns) {
      if (!(graph.*column).empty()) (candidates.*column).assign(count, median_of(graph.*column));
    }
    graph.warnings.emplace_back(
        "the candidates have no noise, so each gets the graph's median; give them a column of their own");
  } else if (has_noise(candidates) && !has_noise(graph) && !graph.source.empty()) {
    if (!candidates.kappa.empty())
      fail_input(
          "the candidates have their noise, and the graph has none; give the graph a column of it, or both a "
          "`kappa` or `sigma_deg`");
    graph.weight.assign(graph.source.size(), 1);
    graph.warnings.emplace_back(
        "the graph has no noise, so each of its weights is 1 beside those of the candidates");
  }
}

}  // namespace

void match_noise(Measurements& graph, Measurements& candidates, const ModelOptions& model,
                 const Execution& execution) {
  candidates.dim = graph.dim;
  fill_missing_noise(graph, candidates, model);
  if (!graph.kappa.empty() && !candidates.weight.empty()) {
    candidates.kappa = kappas_of_weights(graph.dim, std::exchange(candidates.weight, {}));
  } else if (!graph.weight.empty() && !candidates.kappa.empty()) {
    std::vector<Noise> noises;
    noises.reserve(candidates.kappa.size());
    for (std::size_t row = 0; row < candidates.kappa.size(); ++row)
      noises.push_back({candidates.kappa[row], candidates.inlier.empty() ? 1 : candidates.inlier[row]});
    candidates.weight = weights(graph.dim, noises, execution);
    candidates.kappa = candidates.inlier = {};
  }
  if (graph.inlier.empty() && candidates.inlier.empty()) return;
  graph.inlier.resize(graph.source.size(), 1);
  candidates.inlier.resize(candidates.source.size(), 1);
}

std::int64_t append_rows(Measurements& graph, const Measurements& candidates, const PairSet& pairs) {
  Measurements added{.source = candidates.source,
                     .target = candidates.target,
                     .weight = candidates.weight,
                     .kappa = candidates.kappa,
                     .inlier = candidates.inlier};
  keep_rows(added, indices_where(std::ssize(added.source),
                                 [&](std::int64_t row) { return pairs.contains(pair_in(added, row)); }));
  const Array<char> is_independent = independent_rows(
      {graph.node_count, added.source, added.target, fingerprints(added), 1.0, candidates.repeats});
  keep_rows(added, indices_where(std::ssize(added.source),
                                 [&](std::int64_t row) { return is_independent[row] != 0; }));

  // A row that runs against an equal one would be taken for its mirror, so each goes with the most of its
  // pair.
  std::map<std::uint64_t, std::int64_t> upward;
  const auto direction = [](NodePair pair) { return pair.source < pair.target ? 1 : -1; };
  for (const NodePair pair : pairs_in(graph)) {
    if (graph.repeats == Repeats::mirror && pairs.contains(pair)) upward[key_of(pair)] += direction(pair);
  }
  for (const NodePair pair : pairs_in(added)) {
    std::int64_t& lead = upward[key_of(pair)];
    const NodePair oriented = lead * direction(pair) < 0 ? NodePair{pair.target, pair.source} : pair;
    lead += direction(oriented);
    graph.source.push_back(oriented.source);
    graph.target.push_back(oriented.target);
  }
  for (const auto column : kNoiseColumns)
    (graph.*column).insert((graph.*column).end(), (added.*column).begin(), (added.*column).end());
  graph.rotations.clear();
  return std::ssize(added.source);
}

void remove_rows(Measurements& graph, const PairSet& pairs) {
  const Array<char> is_removed = tabulate<char>(
      std::ssize(graph.source), [&](std::int64_t row) { return pairs.contains(pair_in(graph, row)); });
  keep_rows(graph,
            indices_where(std::ssize(graph.source), [&](std::int64_t row) { return is_removed[row] == 0; }));
}

}  // namespace syncbound::selection
