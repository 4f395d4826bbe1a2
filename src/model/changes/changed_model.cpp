#include "model/changes/changed_model.hpp"

#include <map>
#include <set>

#include "base/resources.hpp"
#include "graph/disjoint_sets.hpp"
#include "graph/pair_set.hpp"
#include "graph/rebuild.hpp"

namespace syncbound {
namespace {

/// Another network, with what a model and a change say of their input.
Model described(Network network, const Model& model, const Change& change) {
  Model result{.network = std::move(network),
               .dim = model.dim,
               .names = model.names,
               .format = model.format,
               .notes = model.notes,
               .warnings = model.warnings,
               .has_scale = model.has_scale,
               .assumptions = model.assumptions,
               .own_mse = model.own_mse};
  result.notes.resize(model.input_notes);
  result.warnings.resize(model.input_warnings);
  for (const std::string& warning : change.warnings) {
    if (std::ranges::count(result.warnings, warning) == 0) result.warnings.push_back(warning);
  }
  for (const Assumption assumption : change.assumptions) {
    if (!assumes(result.assumptions, assumption)) result.assumptions.push_back(assumption);
  }
  std::ranges::sort(result.assumptions);
  describe_components(result);
  return result;
}

bool has_outliers(const Change& change, const ModelSource& origin) {
  return origin.had_kappa &&
         (!origin.fallible.outliers.empty() ||
          std::ranges::any_of(change.added, [](const AddedLink& link) { return link.outlier > 0; }));
}

FallibleRows fallible_after(const Change& change, const Model& model, const FallibleRows& before) {
  const PairSet removed(change.removed);
  FallibleRows rows;
  const auto add = [&](NodePair pair, float outlier) {
    rows.source.push_back(pair.source);
    rows.target.push_back(pair.target);
    rows.outliers.push_back(outlier);
  };
  const auto keep = [&](NodePair pair, float outlier) {
    if (!removed.contains(pair)) add(pair, outlier);
  };
  for (std::size_t row = 0; row < before.outliers.size(); ++row)
    keep({before.source[row], before.target[row]}, before.outliers[row]);
  if (before.outliers.empty())
    for_each_link(model.network, [&](const WeightedPair& link) { keep(link.pair, 0); });
  for (const AddedLink& link : change.added) add(link.pair, link.outlier);
  return rows;
}

/// Calls visit(link) for the pairs that stay, and then for the added measurements.
template <class Visit>
void for_each_link_after(const Change& change, const Network& network, const Visit& visit) {
  const PairSet removed(change.removed);
  for_each_link(network, [&](const WeightedPair& link) {
    if (!removed.contains(link.pair)) visit(link);
  });
  std::ranges::for_each(change.added, visit);
}

SparseMatrix adjacency_after(const Change& change, const Network& network) {
  Measurements rows;
  for_each_link_after(change, network, [&](const WeightedPair& link) {
    rows.source.push_back(link.pair.source);
    rows.target.push_back(link.pair.target);
    rows.weight.push_back(link.weight);
  });
  const auto count = static_cast<Node>(network.places.size());
  return assemble({count, rows.source, rows.target, rows.weight, {}, Repeats::sum}).adjacency;
}

bool splits_a_component(const Change& change, const Network& network) {
  DisjointSets sets(network.places.size());
  for_each_link_after(change, network,
                      [&](const WeightedPair& link) { sets.join(link.pair.source, link.pair.target); });
  return std::ranges::any_of(change.removed, [&](NodePair pair) {
    return network.places[pair.source].component == network.places[pair.target].component &&
           sets.find(pair.source) != sets.find(pair.target);
  });
}

/// All but its matrices.
Network skeleton_of(const Network& network) {
  Network skeleton{.places = network.places,
                   .volumes = network.volumes,
                   .counts = network.counts,
                   .free_rotations = network.free_rotations,
                   .isolated_nodes = network.isolated_nodes,
                   .dropped_nodes = network.dropped_nodes,
                   .dropped_anchors = network.dropped_anchors};
  for (const Part& part : network.parts) {
    Part& outline = skeleton.parts.emplace_back();
    outline.laplacian.floating = part.laplacian.floating;
    outline.nodes = part.nodes;
    outline.counted = part.counted;
  }
  return skeleton;
}

/// Returns whether the skeleton can hold the anchor.
bool add_anchor(Network& skeleton, Node node, std::span<const Prior> priors) {
  Place& place = skeleton.places[node];
  if (place.part == Place::kDropped) return false;
  const bool was_floating = std::exchange(skeleton.parts[place.part].laplacian.floating, false);
  if (was_floating && skeleton.counts.components > 1) return false;
  place = {Place::kAnchor, 0, place.component};
  ++skeleton.counts.anchors;
  skeleton.counts.soft_anchors -= std::ranges::count(priors, node, &Prior::node) > 0 ? 1 : 0;
  skeleton.free_rotations -= was_floating ? 0 : 1;
  return true;
}

}  // namespace

Model changed_model(const Model& model, const Change& change, ModelSource& origin,
                    const Execution& execution) {
  const Network& network = model.network;
  const std::int64_t links =
      network.counts.edges + std::ssize(network.dropped_edges) + std::ssize(change.added);
  require_memory(execution,
                 16 * static_cast<double>(links) + assembly_bytes(std::ssize(network.places), links),
                 "assembling the changed graph", "use a machine with more memory");
  report_progress(execution, "assembling", 0);
  origin.anchors.insert(origin.anchors.end(), change.anchors.begin(), change.anchors.end());
  std::vector<Prior> priors = network.priors;
  priors.insert(priors.end(), change.priors.begin(), change.priors.end());
  Model result = described(build_network(adjacency_after(change, network), origin.anchors, priors,
                                         origin.options.largest_component),
                           model, change);
  result.positions = model.positions;
  result.positions_are_directions = model.positions_are_directions;
  check_degrees(result);
  if (has_outliers(change, origin)) origin.fallible = fallible_after(change, model, origin.fallible);
  if (origin.had_kappa) find_stranded_share(result, origin.fallible, origin.options, execution);
  return result;
}

std::optional<Outline> outline_of(const Model& model, const Change& change, const ModelSource& origin,
                                  std::size_t most, const Execution& execution) {
  const Network& network = model.network;
  std::map<std::uint64_t, WeightedPair> links;
  for (const NodePair pair : change.removed) links[key_of(pair)] = {pair, 0};
  for (const AddedLink& link : change.added) {
    links.try_emplace(key_of(link.pair), WeightedPair{link.pair, 0}).first->second.weight += link.weight;
    if (links.size() > most) return std::nullopt;
  }
  std::set<Node> anchors(change.anchors.begin(), change.anchors.end());
  std::erase_if(anchors, [&](Node node) { return network.places[node].part == Place::kAnchor; });
  if (links.size() + anchors.size() > most || !change.priors.empty()) return std::nullopt;

  std::vector<NodePair> pairs;
  for (const WeightedPair& link : links | std::views::values) pairs.push_back(link.pair);
  PairWeights before = weights_of(network, pairs);
  const PairSet removed(change.removed);
  Network skeleton = skeleton_of(network);
  std::vector<WeightedPair> changed;
  bool loses_a_pair = false;
  for (const auto& [key, link] : links) {
    const double kept = removed.contains(link.pair) ? 0 : before[key];
    const double step = link.weight - (before[key] - kept);
    if (step == 0) continue;
    const Place source = network.places[link.pair.source];
    if (source.part == Place::kDropped || source.component != network.places[link.pair.target].component ||
        !is_usable_degree(link.weight))
      return std::nullopt;
    changed.push_back({link.pair, step});
    skeleton.volumes[source.component] += 2 * step;
    // The volume that is left must not be the rounding of one that has gone.
    if (skeleton.volumes[source.component] < network.volumes[source.component] / 1000) return std::nullopt;
    skeleton.counts.edges += (kept + link.weight > 0 ? 1 : 0) - (before[key] > 0 ? 1 : 0);
    loses_a_pair = loses_a_pair || kept + link.weight == 0;
  }
  if (!std::ranges::all_of(anchors, [&](Node node) { return add_anchor(skeleton, node, network.priors); }) ||
      (loses_a_pair && splits_a_component(change, network)))
    return std::nullopt;

  Outline outline{
      described(std::move(skeleton), model, change), std::move(changed), {anchors.begin(), anchors.end()}};
  outline.model.stranded_share = model.stranded_share;
  if (has_outliers(change, origin)) {
    ModelSource copy = origin;
    outline.model.stranded_share = changed_model(model, change, copy, execution).stranded_share;
  }
  return outline;
}

}  // namespace syncbound
