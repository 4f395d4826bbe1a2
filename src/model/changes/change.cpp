#include "model/changes/change.hpp"

#include "base/fail.hpp"
#include "base/median.hpp"
#include "base/text.hpp"
#include "graph/pair_set.hpp"
#include "graph/rebuild.hpp"
#include "io/tables/names.hpp"

namespace syncbound {
namespace {

/// Gives rows that have names of their own the model's numbers.
void renumber(Measurements& rows, const Model& model) {
  const auto count = static_cast<Node>(model.network.places.size());
  const auto translate = [&](Node& node) {
    if (node < 0 || node >= rows.node_count) return;
    const std::optional<Node> found = model.names.find(rows.names.name(node));
    if (!found || *found >= count)
      fail_input("{} is among the added measurements, and is not a node of the graph",
                 quote(rows.names.name(node)));
    node = *found;
  };
  if (detail::NameTable::are_others(rows.names, model.names)) {
    for (std::vector<Node>* const nodes : {&rows.source, &rows.target, &rows.anchors})
      std::ranges::for_each(*nodes, translate);
    for (SoftAnchor& prior : rows.soft_anchors) translate(prior.node);
  }
  rows.node_count = count;
  rows.dim = model.dim;
  rows.positions.clear();
}

AddedLink median_link(const Model& model, const ModelSource& origin) {
  std::vector<double> weights;
  for_each_link(model.network, [&](const WeightedPair& link) { weights.push_back(link.weight); });
  if (weights.empty())
    fail_input("the added measurements have no noise, and the graph has none to lend them");
  std::vector<double> outliers(origin.fallible.outliers.begin(), origin.fallible.outliers.end());
  std::erase(outliers, 1.0);
  return {{{}, median_of(std::move(weights))},
          outliers.empty() ? 0 : static_cast<float>(median_of(std::move(outliers)))};
}

/// The noise follows the rules that a plan has for its candidates.
std::vector<AddedLink> weigh_added(Measurements& rows, const Model& model, const ModelSource& origin,
                                   DeviceChoice& devices, const Execution& execution) {
  ModelOptions options = origin.options;
  const bool is_stated = options.kappa || options.weight;
  float usual_outlier = 0;
  if (is_stated && has_noise(rows) && !origin.had_noise) {
    options.kappa = options.weight = options.sigma_slope = std::nullopt;
  } else if (is_stated && has_noise(rows)) {
    rows.warnings.emplace_back(
        "the noise that is given for all replaces that of the added measurements, as it does the graph's");
  } else if (!is_stated && !has_noise(rows) && origin.had_noise) {
    const AddedLink usual = median_link(model, origin);
    options = {.weight = usual.weight};
    usual_outlier = usual.outlier;
    rows.warnings.emplace_back(
        "the added measurements have no noise, so each gets the graph's median weight");
  } else if (!model.has_scale && !rows.kappa.empty()) {
    fail_input(
        "the added measurements have their noise, and the graph has none; give it `kappa` or `sigma_deg`");
  }
  check_measurements(rows, {.kappa = options.kappa, .weight = options.weight});
  if (options.sigma_slope && !measure_lengths(model.positions, model.positions_are_directions, rows))
    fail_input("`sigma_slope` has no lengths for the added measurements; give them their own noise");
  check_measurements(rows, options);
  settle_noise(rows, options);

  // The graph has said what there is to say of a missing noise.
  const std::size_t warnings = rows.warnings.size();
  const RowWeights weights = weigh_rows(rows, options, devices, execution);
  if (!model.has_scale) rows.warnings.resize(warnings);
  const WeightedRows weighed = weights.beside(rows);
  const Array<char> counts = independent_rows(weighed);
  std::vector<AddedLink> links;
  for (std::int64_t row = 0; row < std::ssize(rows.source); ++row) {
    const double weight = weighed.uniform_weight ? *weighed.uniform_weight : weighed.values[row];
    if (counts[row] != 0 && weight > 0 && rows.source[row] != rows.target[row])
      links.push_back(
          {{pair_in(rows, row), weight}, weights.outliers.empty() ? usual_outlier : weights.outliers[row]});
  }
  return links;
}

/// The weights that some pairs have after a change.
PairWeights weights_after(const Change& change, const Network& network, std::span<const NodePair> pairs) {
  PairWeights weights = weights_of(network, pairs);
  for (const NodePair pair : change.removed) weights[key_of(pair)] = 0;
  for (const AddedLink& link : change.added) weights[key_of(link.pair)] += link.weight;
  return weights;
}

void take_out(Change& change, std::span<const NodePair> pairs) {
  const PairSet gone(pairs);
  std::erase_if(change.added, [&](const AddedLink& link) { return gone.contains(link.pair); });
  change.removed.insert(change.removed.end(), pairs.begin(), pairs.end());
}

/// Where a pair counts once, the better of its old and its new measurement stays.
void keep_the_better(Change& change, const Network& network, std::vector<AddedLink>& links) {
  std::vector<NodePair> pairs(links.size());
  std::ranges::transform(links, pairs.begin(), &AddedLink::pair);
  PairWeights present = weights_after(change, network, pairs);
  std::erase_if(links, [&](const AddedLink& link) { return link.weight <= present[key_of(link.pair)]; });
  pairs.erase(std::ranges::transform(links, pairs.begin(), &AddedLink::pair).out, pairs.end());
  take_out(change, pairs);
}

}  // namespace

ModelSource::ModelSource(const Measurements& graph, const ModelOptions& model)
    : options(model),
      repeats(graph.repeats),
      had_noise(has_noise(graph) || assumes(graph.assumptions, Assumption::declared_noise)),
      had_kappa(has_kappa(graph, model)),
      anchors(graph.anchors) {}

Change extended(Change earlier, Changes asked, const Model& model, const ModelSource& origin,
                DeviceChoice& devices, const Execution& execution) {
  Change change = std::move(earlier);
  Measurements& rows = asked.add;
  renumber(rows, model);
  for (const Node anchor : asked.anchors) check_node(anchor, rows.node_count, "an anchor");
  for (const NodePair pair : asked.remove) {
    for (const Node end : {pair.source, pair.target})
      check_node(end, rows.node_count, "an end of a pair to remove");
  }
  PairWeights present = weights_after(change, model.network, asked.remove);
  const auto is_idle = [&](NodePair pair) { return present[key_of(pair)] == 0; };
  if (const auto idle = std::ranges::find_if(asked.remove, is_idle); idle != asked.remove.end()) {
    change.warnings.push_back(fmt::format("there was no measurement to remove for {}, such as {} and {}",
                                          counted(std::ranges::count_if(asked.remove, is_idle), "pair"),
                                          quote(model.names.name(idle->source)),
                                          quote(model.names.name(idle->target))));
  }
  take_out(change, asked.remove);

  if (origin.repeats == Repeats::once) rows.repeats = Repeats::once;
  std::vector<AddedLink> links;
  if (rows.source.empty()) {
    check_measurements(rows, {});
  } else {
    links = weigh_added(rows, model, origin, devices, execution);
  }
  if (origin.repeats == Repeats::once) keep_the_better(change, model.network, links);
  const auto append = [](auto& list, const auto& more) { list.insert(list.end(), more.begin(), more.end()); };
  append(change.added, links);
  append(change.anchors, rows.anchors);
  append(change.anchors, asked.anchors);
  append(change.priors, weigh_priors(rows, devices, execution));
  append(change.assumptions, rows.assumptions);
  append(change.warnings, rows.warnings);
  return change;
}

}  // namespace syncbound
