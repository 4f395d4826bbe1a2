#include "analysis/bound/what_if.hpp"

#include "analysis/bound/queries.hpp"

namespace syncbound {

WhatIf::WhatIf(KeptEngine& engine, Outline outline)
    : engine_(engine), model_(std::move(outline.model)), known_warnings_(engine.warnings().size()) {
  const Array<Place>& places = engine.model().network.places;
  std::map<std::size_t, std::vector<LowRankUpdate::RowChange>> changes;
  for (const Node anchor : outline.anchors)
    changes[places[anchor].part].push_back({{places[anchor].row, -1}, HUGE_VAL});
  for (const auto& [pair, weight] : outline.links) {
    Place free = places[pair.source];
    Place other = places[pair.target];
    if (free.part < 0) std::swap(free, other);
    if (free.part >= 0) changes[free.part].push_back({{free.row, other.part < 0 ? -1 : other.row}, weight});
  }
  for (auto& [part, own] : changes) updates_.try_emplace(part, engine, part, std::move(own));
}

std::optional<Bound> WhatIf::bound(const BoundOptions& options) {
  if (options.edges) return std::nullopt;
  return bound_graph(model_, engine_.execution(), options, [&](std::size_t part, const PartRequest& request) {
    const auto update = updates_.find(part);
    auto solved = update == updates_.end() ? engine_.recall(part, request) : update->second.solve(request);
    while (known_warnings_ < engine_.warnings().size())
      model_.warnings.push_back(engine_.warnings()[known_warnings_++]);
    return solved;
  });
}

std::optional<PairBounds> WhatIf::pairs(std::span<const NodePair> pairs, const BoundOptions& options) {
  check(options);
  bool is_complete = true;
  PairBounds bounds = bound_pairs(model_, pairs, [&](std::size_t part, std::span<const NodePair> rows) {
    const auto update = updates_.find(part);
    if (update == updates_.end()) return engine_.quadratic_forms(part, rows, options);
    const std::optional<QuadraticForms> forms = update->second.quadratic_forms(rows, options);
    is_complete = is_complete && forms.has_value();
    return forms.value_or(QuadraticForms{std::vector<Estimate>(rows.size())});
  });
  return is_complete ? std::optional(std::move(bounds)) : std::nullopt;
}

}  // namespace syncbound
