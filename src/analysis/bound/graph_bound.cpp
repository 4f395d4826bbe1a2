#include <cmath>

#include "analysis/bound/queries.hpp"
#include "analysis/bound/verdict.hpp"
#include "base/fail.hpp"
#include "base/resources.hpp"
#include "graph/bridges.hpp"
#include "model/formulas.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {
namespace {

class GraphBounder {
 public:
  GraphBounder(const Model& model, const Execution& execution, const BoundOptions& options)
      : model_(model),
        network_(model_.network),
        options_(options),
        execution_(execution),
        formulas_(model_.formulas()),
        solved_(network_.parts.size(), std::make_shared<const Engine::Solved>()) {}

  /// Returns whether the source has every part.
  bool solve(const PartSource& source) {
    const PartRequest request{options_, formulas_.variance(random_guess_mse(model_.dim) / kValidSnr)};
    for (std::size_t index = 0; index < solved_.size(); ++index) {
      const Part& part = network_.parts[index];
      if (!part.nodes.empty() && (part.counted || options_.edges)) solved_[index] = source(index, request);
      if (!solved_[index]) return false;
    }
    return true;
  }

  [[nodiscard]] Bound result() const {
    Bound bound = start_bound(model_);
    add_totals(bound);
    require_memory(execution_,
                   (options_.nodes ? sizeof(NodeBound) * static_cast<double>(network_.counts.nodes) : 0) +
                       (options_.edges ? sizeof(EdgeBound) * static_cast<double>(network_.counts.edges) : 0),
                   "listing the bounds", "use a machine with more memory");
    if (options_.nodes) bound.nodes = list_nodes();
    if (options_.edges) bound.edges = list_edges();
    if (options_.worst_nodes > 0) bound.worst_nodes = find_worst();
    return bound;
  }

 private:
  void add_totals(Bound& bound) const {
    Estimate curved;
    std::string shortfall;
    std::size_t described_rows = 0;
    NodeBound weakest;
    for (std::size_t index = 0; index < solved_.size(); ++index) {
      const auto& [result, method, device, description] = *solved_[index];
      if (device.empty()) continue;
      const Part& part = network_.parts[index];
      if (part.counted) {
        bound.trace = {bound.trace.value + result.trace.value,
                       bound.trace.half_width + result.trace.half_width};
        curved = {curved.value + result.curved_trace.value,
                  curved.half_width + result.curved_trace.half_width};
        const NodeBound candidate{formulas_.node(result.weakest.variance), part.nodes[result.weakest.row]};
        if (candidate.mse > weakest.mse) weakest = candidate;
      }
      bound.samples += result.samples;
      if (!result.shortfall.empty()) shortfall = result.shortfall;
      if (method == Method::estimate) bound.method = Method::estimate;
      if (device != "cpu") bound.device = device;
      if (part.nodes.size() > described_rows) {
        described_rows = part.nodes.size();
        bound.method_detail = description;
      }
    }
    check_trace(bound, bound.method == Method::estimate ? "use `method = exact`, or " : "");
    formulas_.complete(bound, curved);
    add_caveats(model_, weakest, bound);
    bound.converged = shortfall.empty();
    if (!bound.converged)
      bound.warnings.push_back(describe_shortfall(bound, shortfall, node_error(), "`method = exact`"));
  }

  [[nodiscard]] std::optional<double> node_error() const {
    if (!options_.nodes && !options_.edges) return std::nullopt;
    double squares = 0;
    double count = 0;
    for (const auto& solved : solved_) {
      for (const Estimate& variance : solved->result.diagonal) {
        if (variance.value > 0) squares += std::pow(variance.half_width / variance.value, 2);
        ++count;
      }
    }
    return std::sqrt(squares / count);
  }

  [[nodiscard]] std::vector<NodeBound> list_nodes() const {
    std::vector<NodeBound> nodes;
    const auto list = [&](std::int64_t index, std::int64_t before) {
      const auto node = static_cast<Node>(index);
      const Place place = network_.places[node];
      if (place.part == Place::kDropped) return;
      const bool is_anchor = place.part == Place::kAnchor;
      nodes[before] = {is_anchor                            ? formulas_.anchor()
                       : network_.parts[place.part].counted ? formulas_.node(variance(node))
                                                            : formulas_.unbounded(),
                       node, is_anchor};
    };
    parallel_scan(
        std::ssize(network_.places),
        [&](std::int64_t node) { return network_.places[node].part == Place::kDropped ? 0 : 1; },
        [&](std::int64_t count) { resize_on_huge_pages(nodes, count); }, list);
    return nodes;
  }

  [[nodiscard]] Estimate variance(Node node) const {
    const Place place = network_.places[node];
    return place.part < 0 ? Estimate{} : solved_[place.part]->result.diagonal[place.row];
  }

  [[nodiscard]] EdgeBound edge_bound(NodePair pair, double weight, Estimate resistance) const {
    const Place source = network_.places[pair.source];
    return bound_of_edge(
        formulas_, {pair, weight}, resistance, {variance(pair.source).value, variance(pair.target).value},
        free_ends(pair, source, network_.places[pair.target]), network_.volumes[source.component]);
  }

  [[nodiscard]] std::vector<EdgeBound> list_edges() const {
    std::vector<EdgeBound> edges;
    edges.reserve(network_.counts.edges);
    for (std::size_t index = 0; index < solved_.size(); ++index) {
      const Array<Node>& nodes = network_.parts[index].nodes;
      if (nodes.empty()) continue;
      const Laplacian& laplacian = network_.parts[index].laplacian;
      // A bridge's resistance is its own.
      const Array<Node> sides = bridgeless_components(laplacian);
      for (const EdgeResistance& edge : solved_[index]->result.edges) {
        edges.push_back(edge_bound({nodes[edge.pair.source], nodes[edge.pair.target]}, edge.weight,
                                   sides[edge.pair.source] != sides[edge.pair.target]
                                       ? Estimate{1 / edge.weight, 0}
                                       : edge.resistance));
      }
      if (laplacian.floating) continue;
      for (const auto& [pair, weight] : network_.anchor_edges) {
        const Place place = network_.places[pair.target];
        if (place.part < 0) continue;
        const Estimate own{1 / laplacian.ground[place.row], 0};
        edges.push_back(
            edge_bound(pair, weight, sides[place.row] != sides.back() ? own : variance(pair.target)));
      }
    }
    for (const auto& [pair, weight] : network_.anchor_edges) {
      if (network_.places[pair.target].part < 0) edges.push_back(edge_bound(pair, weight, {}));
    }
    std::ranges::sort(edges, {},
                      [](const EdgeBound& edge) { return std::pair{edge.pair.source, edge.pair.target}; });
    return edges;
  }

  [[nodiscard]] std::vector<NodeBound> find_worst() const {
    std::vector<NodeBound> worst;
    const auto consider = [&](Node node, Estimate variance) {
      if (network_.places[node].part < 0) return;
      if (std::ssize(worst) == options_.worst_nodes && formulas_.mse(variance).value <= worst.back().mse)
        return;
      const NodeBound candidate{formulas_.node(variance), node};
      worst.insert(std::ranges::upper_bound(worst, candidate.mse, std::greater(), &NodeBound::mse),
                   candidate);
      if (std::ssize(worst) > options_.worst_nodes) worst.pop_back();
    };
    for (std::size_t index = 0; index < solved_.size(); ++index) {
      const Part& part = network_.parts[index];
      const PartResult& result = solved_[index]->result;
      if (!part.counted) continue;
      for (std::size_t row = 0; row < result.diagonal.size(); ++row)
        consider(part.nodes[row], result.diagonal[row]);
      for (const NodeVariance& suspect : result.suspects) consider(part.nodes[suspect.row], suspect.variance);
    }
    return worst;
  }

  const Model& model_;
  const Network& network_;
  const BoundOptions& options_;
  const Execution& execution_;
  Formulas formulas_;
  std::vector<std::shared_ptr<const Engine::Solved>> solved_;
};

}  // namespace

EdgeBound bound_of_edge(const Formulas& formulas, WeightedPair edge, Estimate resistance,
                        std::array<double, 2> variances, int free_ends, double volume) {
  auto [pair, weight] = edge;
  if (pair.source > pair.target) std::swap(pair.source, pair.target);
  // No pair is known worse than by its own measurement.
  resistance.value = std::min(resistance.value, 1 / weight);
  return {{formulas.pair(resistance, variances[0], variances[1], free_ends), pair, volume * resistance.value},
          weight,
          weight * resistance.value};
}

Bound start_bound(const Model& model) {
  return {.graph = model.network.counts,
          .dim = model.dim,
          .free_rotations = model.network.free_rotations,
          .device = "cpu",
          .format = model.format,
          .notes = model.notes,
          .warnings = model.warnings,
          .assumptions = model.assumptions};
}

void check_trace(const Bound& bound, std::string_view remedy) {
  if (!(bound.trace.value > 0 && bound.trace.value < 1e150))
    fail_input("the weights span too many orders of magnitude for this method; {}drop the weakest links",
               remedy);
}

std::string describe_shortfall(const Bound& bound, std::string_view reason, std::optional<double> node_error,
                               std::string_view remedy) {
  std::string reached = fmt::format("{:.2g}% on the mean", 100 * bound.mse.half_width / bound.mse.value);
  if (node_error) reached += fmt::format(" and {:.2g}% on the nodes", 100 * *node_error);
  return fmt::format(
      "the accuracy asked for was not reached, because {}. It got to {}, and the true bound may be higher "
      "still. Try {}, a looser tolerance, or higher `max_iterations` and `max_samples`",
      reason, reached, remedy);
}

void require_free_rotation(const Network& network) {
  if (network.free_rotations > 0) return;
  const GraphCounts& counts = network.counts;
  if (counts.anchors == counts.nodes)
    fail_input("every node is an anchor, so there is nothing to estimate; free a node");
  if (counts.nodes == 1)
    fail_input("the graph is a single node, so there is no relative rotation to estimate");
  if (counts.edges == 0)
    fail_input("no pair of nodes has a measurement of positive weight; check the noise values");
  fail_input(
      "no measurement links an anchor to a free node, so nothing can be recovered; choose other anchors");
}

std::optional<Bound> bound_graph(const Model& model, const Execution& execution, const BoundOptions& options,
                                 const PartSource& source) {
  check(options);
  require_free_rotation(model.network);
  GraphBounder bounder(model, execution, options);
  return bounder.solve(source) ? std::optional(bounder.result()) : std::nullopt;
}

Bound bound_graph(Engine& engine, const BoundOptions& options) {
  const auto solve = [&](std::size_t part, const PartRequest& request) {
    return std::make_shared<const Engine::Solved>(engine.solve(part, request));
  };
  return bound_graph(engine.model(), engine.execution(), options, solve).value();
}

}  // namespace syncbound
