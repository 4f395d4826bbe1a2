#include <map>

#include "analysis/bound/queries.hpp"
#include "base/fail.hpp"
#include "model/formulas.hpp"

namespace syncbound {
namespace {

/// The quadratic forms that some pairs need, each asked for once.
class FormTable {
 public:
  explicit FormTable(std::size_t parts) : values_(parts) {}

  /// The resistance between two nodes of one part, where either may be an anchor. It is 0 until `solve`.
  const Estimate& between(Place source, Place target) {
    if (source.part < 0) std::swap(source, target);
    const Node other = target.part < 0 ? -1 : target.row;
    if (source.part < 0 || source.row == other) return zero_;
    return values_[source.part][{std::max(source.row, other), std::min(source.row, other)}];
  }
  const Estimate& variance(Place node) { return between(node, {Place::kAnchor, 0, 0}); }

  bool solve(const FormSolver& solver) {
    bool converged = true;
    for (std::size_t part = 0; part < values_.size(); ++part) {
      if (values_[part].empty()) continue;
      std::vector<NodePair> pairs;
      for (const auto& [rows, value] : values_[part]) pairs.push_back({rows.first, rows.second});
      const QuadraticForms forms = solver(part, pairs);
      auto solved = forms.values.begin();
      for (auto& [rows, value] : values_[part]) value = *solved++;
      converged = converged && forms.converged;
    }
    return converged;
  }

 private:
  std::vector<std::map<std::pair<Node, Node>, Estimate>> values_;
  Estimate zero_;
};

}  // namespace

Place place_in_pair(const Model& model, Node node) {
  const Array<Place>& places = model.network.places;
  if (node < 0 || node >= std::ssize(places)) {
    fail_input("a pair has node {}, but the graph has {}", node, counted(std::ssize(places), "node"));
  }
  if (places[node].part == Place::kDropped) {
    fail_input("a pair has node {}, which is outside the largest component", quote(model.names.name(node)));
  }
  return places[node];
}

PairBounds bound_pairs(Engine& engine, std::span<const NodePair> pairs, const BoundOptions& options) {
  check(options);
  return bound_pairs(engine.model(), pairs, [&](std::size_t part, std::span<const NodePair> rows) {
    return engine.quadratic_forms(part, rows, options);
  });
}

PairBounds bound_pairs(const Model& model, std::span<const NodePair> pairs, const FormSolver& solver) {
  const Network& network = model.network;
  const Formulas formulas = model.formulas();
  const auto is_held = [&](Place place) {
    return place.part < 0 || !network.parts[place.part].laplacian.floating;
  };
  FormTable table(network.parts.size());
  const auto bound_of = [&](NodePair pair) -> PairBound {
    const Place source = place_in_pair(model, pair.source);
    const Place target = place_in_pair(model, pair.target);
    const bool together = source.component == target.component;
    if (!together && !(is_held(source) && is_held(target))) return {formulas.unbounded(), pair, HUGE_VAL};
    const Estimate resistance = table.between(source, target);
    const auto variance = [&](Place place) {
      return formulas.has_curvature() ? table.variance(place).value : 0;
    };
    const double volume =
        network.volumes[source.component] + (together ? 0 : network.volumes[target.component]);
    return {formulas.pair(resistance, variance(source), variance(target), free_ends(pair, source, target)),
            pair, volume * resistance.value};
  };

  // The first pass only tells the table what is needed.
  std::ranges::for_each(pairs, bound_of);
  PairBounds result{std::vector<PairBound>(pairs.size()), table.solve(solver)};
  std::ranges::transform(pairs, result.pairs.begin(), bound_of);
  return result;
}

}  // namespace syncbound
