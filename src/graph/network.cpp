#include "graph/network.hpp"

#include <array>
#include <numeric>

namespace syncbound {
namespace {

class NetworkBuilder {
 public:
  NetworkBuilder(SparseMatrix& adjacency, std::span<const Node> anchors, std::span<const Prior> priors)
      : adjacency_(adjacency),
        components_(find_components(adjacency)),
        is_anchor_(adjacency.rows()),
        rows_(adjacency.rows()) {
    has_anchors_ = !anchors.empty() || !priors.empty();
    if (has_anchors_) links_to_anchors_ = filled<Node>(adjacency.rows(), 0);
    for (const Node anchor : anchors) {
      if (is_anchor_[anchor]) continue;
      is_anchor_[anchor] = true;
      for (const Node other : adjacency.columns_of(anchor)) ++links_to_anchors_[other];
    }
    if (!priors.empty()) priors_.assign(adjacency.rows(), 0.0);
    for (const Prior& prior : priors) priors_[prior.node] += prior.weight;
    network_.priors.assign(priors.begin(), priors.end());
    network_.places.resize(adjacency.rows());
    network_.volumes.resize(components_.list.size());
  }

  Network build(bool largest_component) {
    if (!has_anchors_ && components_.list.size() == 1 &&
        !gains_from_reordering(adjacency_, components_.list.front().depth))
      return take_whole_graph();
    for (const Component& component : components_.list)
      group_by_length(adjacency_, std::span(components_.order).subspan(component.begin, component.size()));
    const auto largest = std::ranges::max_element(components_.list, {}, &Component::size);
    for (auto component = components_.list.begin(); component != components_.list.end(); ++component) {
      const auto index = static_cast<Node>(component - components_.list.begin());
      if (largest_component && component != largest) {
        drop(index);
      } else {
        place(index, component == largest);
      }
    }
    for (Part& part : network_.parts) fill(part);
    collect_anchor_edges();
    std::int64_t inner_entries = 0;
    for (const Part& part : network_.parts) inner_entries += part.laplacian.entries();
    for (Part& part : network_.parts) part.network_entries = inner_entries;
    network_.counts.edges = inner_entries / 2 + std::ssize(network_.anchor_edges);
    return std::move(network_);
  }

 private:
  [[nodiscard]] std::span<const Node> nodes_of(Node component) const {
    return std::span(components_.order)
        .subspan(components_.list[component].begin, components_.list[component].size());
  }
  Network take_whole_graph() {
    components_.order = natural_order(adjacency_.rows());
    place(0, true);
    Laplacian& laplacian = network_.parts.front().laplacian;
    laplacian = {std::move(adjacency_), filled(std::ssize(rows_), 0.0), true};
    laplacian.sum_degrees();
    network_.volumes.front() = std::reduce(laplacian.degrees.begin(), laplacian.degrees.end());
    network_.parts.front().network_entries = laplacian.entries();
    network_.counts.edges = laplacian.entries() / 2;
    return std::move(network_);
  }

  [[nodiscard]] double prior(Node node) const { return priors_.empty() ? 0 : priors_[node]; }
  [[nodiscard]] bool is_held(Node node) const { return is_anchor_[node] || prior(node) > 0; }

  void drop(Node component) {
    for (const Node node : nodes_of(component)) {
      network_.places[node] = {Place::kDropped, 0, component};
      network_.dropped_anchors += is_held(node) ? 1 : 0;
      ++network_.dropped_nodes;
      for (const std::int64_t entry : adjacency_.row(node)) {
        if (node < adjacency_.columns[entry])
          network_.dropped_edges.push_back({{node, adjacency_.columns[entry]}, adjacency_.values[entry]});
      }
    }
  }

  std::int32_t part_for(bool grounded, bool large) {
    std::int32_t own = -1;
    std::int32_t& index = grounded ? grounded_part_ : (large ? own : small_part_);
    if (index < 0) {
      index = static_cast<std::int32_t>(network_.parts.size());
      Part& part = network_.parts.emplace_back();
      part.laplacian.floating = !grounded;
      part.counted = grounded || !has_anchors_;
    }
    return index;
  }

  void place(Node index, bool is_largest) {
    constexpr Node kSmallComponent = 1000;
    const Component& component = components_.list[index];
    const std::span nodes = nodes_of(index);
    const bool grounded =
        has_anchors_ && std::ranges::any_of(nodes, [&](Node node) { return is_held(node); });
    const std::int32_t part_index = part_for(grounded, component.size() > (is_largest ? 1 : kSmallComponent));
    Part& part = network_.parts[part_index];
    GraphCounts& counts = network_.counts;
    const std::int64_t first_row = std::ssize(part.nodes);
    const auto place_node = [&](std::int64_t k, std::int64_t free_before) {
      const Node node = nodes[k];
      if (is_anchor_[node]) {
        rows_[node] = -1;
        network_.places[node] = {Place::kAnchor, 0, index};
      } else {
        rows_[node] = static_cast<Node>(first_row + free_before);
        network_.places[node] = {part_index, rows_[node], index};
        part.nodes[rows_[node]] = node;
      }
    };
    parallel_scan(
        component.size(), [&](std::int64_t k) { return grounded && is_anchor_[nodes[k]] ? 0 : 1; },
        [&](std::int64_t free) { part.nodes.resize(first_row + free); }, place_node);
    counts.anchors += component.size() - (std::ssize(part.nodes) - first_row);
    if (!priors_.empty()) {
      counts.soft_anchors += std::count_if(part.nodes.begin() + first_row, part.nodes.end(),
                                           [&](Node node) { return priors_[node] > 0; });
    }
    if (!grounded) part.component_starts.push_back(static_cast<Node>(part.nodes.size()));
    part.depth = std::max(part.depth, component.depth);
    part.breadth = std::max(part.breadth, component.breadth);

    counts.nodes += component.size();
    ++counts.components;
    network_.isolated_nodes += component.size() == 1 ? 1 : 0;
    if (part.counted) {
      network_.free_rotations += std::ssize(part.nodes) - first_row - (grounded ? 0 : 1);
    } else {
      counts.unreachable_nodes += component.size();
    }
  }

  void fill(Part& part) {
    Laplacian& laplacian = part.laplacian;
    const std::int64_t count = std::ssize(part.nodes);
    static_cast<SparseMatrix&>(laplacian) = SparseMatrix::with_lengths(count, [&](std::int64_t row) {
      const Node node = part.nodes[row];
      return adjacency_.length(node) - (laplacian.floating ? 0 : links_to_anchors_[node]);
    });
    laplacian.ground.resize(count);
    laplacian.degrees.resize(count);
    Array<double> measured(count);
    const auto fill_row = [&](std::int64_t row) {
      if (row + 12 < count) prefetch_rows(&part.nodes[row]);
      const Node node = part.nodes[row];
      std::int64_t slot = laplacian.offsets[row];
      double ground = prior(node);
      double degree = 0;
      for (const std::int64_t entry : adjacency_.row(node)) {
        const Node other = rows_[adjacency_.columns[entry]];
        degree += adjacency_.values[entry];
        if (other < 0) {
          ground += adjacency_.values[entry];
        } else {
          laplacian.columns[slot] = other;
          laplacian.values[slot++] = adjacency_.values[entry];
        }
      }
      laplacian.ground[row] = ground;
      laplacian.degrees[row] = degree + prior(node);
      measured[row] = degree;
    };
    parallel_for(count, fill_row, laplacian.grain());
    for (std::int64_t row = 0; row < count;) {
      const Node component = network_.places[part.nodes[row]].component;
      const bool to_the_end = network_.places[part.nodes.back()].component == component;
      for (; row < count && (to_the_end || network_.places[part.nodes[row]].component == component); ++row) {
        network_.volumes[component] += measured[row];
      }
    }
  }

  /// Each stage fetches what the next one reads, since the rows come in random order.
  [[gnu::always_inline]] void prefetch_rows(const Node* upcoming) const {
    __builtin_prefetch(&adjacency_.offsets[upcoming[12]]);
    const std::int64_t start = adjacency_.offsets[upcoming[6]];
    for (const std::int64_t offset : {0, 8}) {
      __builtin_prefetch(adjacency_.columns.data() + start + 2 * offset);
      __builtin_prefetch(adjacency_.values.data() + start + offset);
    }
    for (const std::int64_t entry : adjacency_.row(upcoming[2]))
      __builtin_prefetch(&rows_[adjacency_.columns[entry]]);
  }

  void collect_anchor_edges() {
    for (Node node = 0; has_anchors_ && node < adjacency_.rows(); ++node) {
      if (network_.places[node].part != Place::kAnchor) continue;
      for (const std::int64_t entry : adjacency_.row(node)) {
        const Node other = adjacency_.columns[entry];
        network_.volumes[network_.places[node].component] += adjacency_.values[entry];
        if (is_anchor_[other] && other < node) continue;
        network_.anchor_edges.push_back({{node, other}, adjacency_.values[entry]});
      }
    }
  }

  SparseMatrix& adjacency_;
  Components components_;
  std::vector<bool> is_anchor_;
  Array<Node> links_to_anchors_;
  Array<double> priors_;
  /// Each node's row in its part, or -1 for an anchor.
  Array<Node> rows_;
  bool has_anchors_;
  std::int32_t grounded_part_ = -1;
  std::int32_t small_part_ = -1;
  Network network_;
};

}  // namespace

bool has_hubs(const SparseMatrix& graph) {
  return static_cast<double>(graph.longest_row()) > 8 * graph.total_entries() / graph.total_rows();
}

bool gains_from_reordering(const SparseMatrix& graph, Node depth) {
  constexpr double kLargeGraph = 1 << 22;
  constexpr Node kFewLevels = 15;
  return graph.total_entries() < kLargeGraph || depth > kFewLevels || has_hubs(graph);
}

void group_by_length(const SparseMatrix& graph, std::span<Node> order) {
  constexpr std::int64_t kRun = 256;
  if (std::ssize(order) < 16 * kRun) return;
  const auto sort_run = [&](std::int64_t run) {
    const std::span nodes = order.subspan(run * kRun, kRun);
    std::array<std::pair<std::int64_t, Node>, kRun> keyed;
    for (std::int64_t k = 0; k < kRun; ++k) keyed[k] = {k - graph.length(nodes[k]) * kRun, nodes[k]};
    std::ranges::sort(keyed, {}, &std::pair<std::int64_t, Node>::first);
    std::ranges::copy(keyed | std::views::values, nodes.begin());
  };
  parallel_for(std::ssize(order) / kRun, sort_run, 64);
}

Network build_network(SparseMatrix adjacency, std::span<const Node> anchors, std::span<const Prior> priors,
                      bool largest_component) {
  return NetworkBuilder(adjacency, anchors, priors).build(largest_component);
}

}  // namespace syncbound
