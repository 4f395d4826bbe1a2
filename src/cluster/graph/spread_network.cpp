#include "cluster/graph/spread_network.hpp"

namespace syncbound::partition {

SpreadNetwork::SpreadNetwork(const Job& job, SpreadGraph graph, Array<GlobalRow> nodes,
                             const KnownNodes& known, std::span<const Prior> priors, bool largest_component)
    : job_(job),
      graph_(std::move(graph)),
      nodes_(std::move(nodes)),
      components_(
          partition::components(job, graph_, [](Node /*row*/, std::int64_t /*entry*/) { return true; })),
      has_anchors_(!known.graph.anchors.empty() || !priors.empty()),
      roles_(nodes_.size(), Role::counted),
      priors_(priors.empty() ? 0 : nodes_.size(), 0.0) {
  std::vector<bool> is_anchor(known.nodes.size());
  std::vector<double> known_priors(known.nodes.size());
  for (const Node anchor : known.graph.anchors) is_anchor[anchor] = true;
  for (const Prior& prior : priors) known_priors[prior.node] += prior.weight;
  for (Node row = 0; row < rows() && has_anchors_; ++row) {
    const Node index = known.find(nodes_[row]);
    if (index >= 0 && is_anchor[index]) roles_[row] = Role::anchor;
    if (index >= 0 && !priors.empty()) priors_[row] = known_priors[index];
  }
  const SparseMatrix& links = graph_.links;
  degrees_ = tabulate<double>(rows(), [&](std::int64_t row) { return links.row_sum(row); });
  const auto of_components = [&](Combine how, const auto& value) {
    return components_.to_slots(components_.collect(how, value));
  };
  lowest_ = of_components(Combine::least, [&](Node row) { return nodes_[row]; });
  sizes_ = of_components(Combine::sum, [](Node /*row*/) { return 1; });
  volumes_ = of_components(Combine::sum, [&](Node row) { return degrees_[row]; });
  assign_roles(largest_component);
}

void SpreadNetwork::assign_roles(bool largest_component) {
  const Ranks& ranks = job_.ranks;
  const auto is_held = [&](Node row) { return roles_[row] == Role::anchor || prior(row) > 0; };
  const Array<double> holds = components_.to_slots(components_.collect(Combine::sum, is_held));
  const double largest = ranks.greatest(sizes_.empty() ? 0 : std::ranges::max(sizes_));
  double kept = HUGE_VAL;
  for (Node slot = 0; slot < components_.slots(); ++slot) {
    if (sizes_[slot] == largest) kept = std::min(kept, lowest_[slot]);
  }
  kept = ranks.least(kept);

  GraphCounts& counts = summary_.counts;
  for (Node row = 0; row < rows(); ++row) {
    if (largest_component && component(row) != kept) {
      ++summary_.dropped_nodes;
      summary_.dropped_anchors += is_held(row) ? 1 : 0;
      roles_[row] = Role::dropped;
      continue;
    }
    const bool is_lowest = component(row) == nodes_[row];
    ++counts.nodes;
    counts.edges += graph_.links.length(row);
    counts.components += is_lowest ? 1 : 0;
    summary_.isolated_nodes += size(row) == 1 ? 1 : 0;
    if (roles_[row] == Role::anchor) {
      ++counts.anchors;
    } else if (has_anchors_ && holds[components_.slot(row)] == 0) {
      roles_[row] = Role::unreachable;
      ++counts.unreachable_nodes;
    } else {
      counts.soft_anchors += prior(row) > 0 ? 1 : 0;
      summary_.free_rotations += has_anchors_ || !is_lowest ? 1 : 0;
    }
  }
  for (std::int64_t* const count :
       {&counts.nodes, &counts.edges, &counts.components, &counts.anchors, &counts.soft_anchors,
        &counts.unreachable_nodes, &summary_.free_rotations, &summary_.isolated_nodes,
        &summary_.dropped_nodes, &summary_.dropped_anchors})
    *count = ranks.count(*count);
  counts.edges /= 2;
}

}  // namespace syncbound::partition
