#include "analysis/plan/edges/rows.hpp"

#include <cmath>
#include <map>

#include "base/fail.hpp"
#include "base/median.hpp"
#include "base/rotation.hpp"
#include "graph/keep_rows.hpp"
#include "model/model.hpp"
#include "model/noise/weights.hpp"
#include "model/stated_noise.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::edge_plan {
namespace {

constexpr std::array kNoiseColumns{&Measurements::weight, &Measurements::kappa, &Measurements::inlier};

/// Decides whom the noise in the options is for.
void share_stated_noise(Measurements& graph, Measurements& candidates, ModelOptions& model) {
  if (!model.kappa && !model.weight) return;
  const bool graph_has_own = has_noise(graph) || assumes(graph.assumptions, Assumption::declared_noise);
  if (has_noise(candidates) && !graph_has_own) {
    graph.notes.emplace_back("the noise that is given is for the graph, and the candidates keep their own");
    spread_noise(graph, model);
  } else if (model.sigma_slope) {
    if (!measure_lengths(graph.positions, graph.positions_are_directions, candidates))
      fail_input(
          "`sigma_slope` has no lengths for these candidates; give them a column of noise, or use "
          "`candidate_knn` or `candidate_radius`");
    ModelOptions copy = model;
    spread_noise(candidates, copy);
    candidates.notes.pop_back();
    spread_noise(graph, model);
  } else if (has_noise(candidates)) {
    graph.warnings.push_back(
        fmt::format("{} replaces the noise that the candidates state, as it does the graph's; leave it out "
                    "to use the files' own",
                    model.kappa ? "`kappa` or `sigma_deg`" : "`weight`"));
  }
}

void fill_missing_noise(Measurements& graph, Measurements& candidates, const ModelOptions& model) {
  const std::size_t count = candidates.source.size();
  if (model.kappa || model.weight) {
    // The rows' own values still tell them apart, and are what a file of the result shows.
    if (has_noise(graph) && has_noise(candidates)) return;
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

void turn_round(Measurements& rows, std::int64_t row) {
  std::swap(rows.source[row], rows.target[row]);
  if (rows.rotations.empty()) return;
  const estimators::Rotation back = estimators::to_rotation(rows.rotations[row]).conjugate();
  rows.rotations[row] = estimators::parts_of(back);
  if (rows.translations.empty()) return;
  auto offset = Eigen::Vector3d::Map(rows.translations[row].value.data());
  offset = -(back * Eigen::Vector3d(offset));
}

}  // namespace

void match_noise(Measurements& graph, Measurements& candidates, ModelOptions& model,
                 const Execution& execution) {
  candidates.dim = graph.dim;
  if (graph.information.empty()) {
    share_stated_noise(graph, candidates, model);
    fill_missing_noise(graph, candidates, model);
  }
  if (!graph.is_protected.empty() || !candidates.is_protected.empty()) {
    graph.is_protected.resize(graph.source.size());
    candidates.is_protected.resize(candidates.source.size());
  }
  graph.length = candidates.length = {};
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

std::int64_t append_rows(Measurements& graph, const Measurements& candidates, const PairSet& pairs,
                         bool with_motions) {
  Measurements added;
  for_each_column([&](auto member) { added.*member = candidates.*member; });
  for (Measurements* const part : {&graph, &added}) {
    if (!with_motions) part->rotations.clear(), part->translations.clear();
    part->length.clear();
  }
  keep_rows(added, indices_where(std::ssize(added.source),
                                 [&](std::int64_t row) { return pairs.contains(pair_in(added, row)); }));
  const Array<char> is_independent = independent_rows(
      {graph.node_count, added.source, added.target, fingerprints(added), 1.0, candidates.repeats});
  keep_rows(added, indices_where(std::ssize(added.source),
                                 [&](std::int64_t row) { return is_independent[row] != 0; }));

  // A row that runs against an equal one would be taken for its mirror, so each goes with the most of its
  // equals.
  const auto value_of = [](const Array<double>& values, std::int64_t row) {
    return values.empty() ? 0 : values[row];
  };
  const auto direction = [](NodePair pair) { return pair.source < pair.target ? 1 : -1; };
  std::multimap<std::uint64_t, std::pair<double, int>> rows;
  const Array<double> own_values = fingerprints(graph);
  for (std::int64_t row = 0; row < std::ssize(graph.source); ++row) {
    const NodePair pair = pair_in(graph, row);
    if (pairs.contains(pair))
      rows.emplace(key_of(pair), std::pair{value_of(own_values, row), direction(pair)});
  }
  const Array<double> added_values = fingerprints(added);
  for (std::int64_t row = 0; row < std::ssize(added.source); ++row) {
    const NodePair pair = pair_in(added, row);
    const double value = value_of(added_values, row);
    int lead = 0;
    for (auto [other, last] = rows.equal_range(key_of(pair)); other != last; ++other)
      lead += std::abs(other->second.first - value) <= 2 * kSameValue * value ? other->second.second : 0;
    if (graph.repeats == Repeats::mirror && lead * direction(pair) < 0) turn_round(added, row);
    rows.emplace(key_of(pair), std::pair{value, direction(pair_in(added, row))});
  }
  for_each_column([&](auto member) {
    (graph.*member).insert((graph.*member).end(), (added.*member).begin(), (added.*member).end());
  });
  return std::ssize(added.source);
}

void remove_rows(Measurements& graph, const PairSet& pairs) {
  const Array<char> is_removed = tabulate<char>(
      std::ssize(graph.source), [&](std::int64_t row) { return pairs.contains(pair_in(graph, row)); });
  keep_rows(graph,
            indices_where(std::ssize(graph.source), [&](std::int64_t row) { return is_removed[row] == 0; }));
}

}  // namespace syncbound::edge_plan
