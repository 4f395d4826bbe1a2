#include "support/hostile.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::test {
namespace {

using generate::Random;

struct Piece {
  std::string name;
  Measurements graph;
};

Piece random_body(Random& random, Node nodes) {
  switch (random.below(5)) {
    case 0:
      return {"grid", generate::grid(static_cast<Node>(std::sqrt(nodes)))};
    case 1:
      return {"mesh", generate::sensor_network(nodes, 2 + random.below(2), random.bits())};
    case 2:
      return {"expander", generate::expander(nodes, random.bits())};
    case 3:
      return {"hubs", generate::power_law(nodes, random.bits())};
    default:
      return {"chain", generate::path(nodes)};
  }
}

Piece random_attachment(Random& random, Node body_nodes) {
  switch (random.below(5)) {
    case 0:
      return {"leaf", {.node_count = 1}};
    case 1:
      return {"pair", generate::path(2)};
    case 2:
      return {"clique", generate::complete(3 + random.below(28))};
    case 3:
      return {"tail", generate::path(3 + random.below(60))};
    default:
      return random_body(random, 30 + random.below(body_nodes));
  }
}

/// Adds a piece with its weights scaled to the geometric mean `typical`, and returns its first node.
Node append(Composite& composite, Measurements piece, double typical) {
  Measurements& graph = composite.graph;
  if (piece.weight.empty()) piece.weight = piece.kappa;
  piece.weight.resize(piece.source.size(), 1);
  double log_mean = 0;
  for (const double weight : piece.weight)
    log_mean += std::log(weight) / static_cast<double>(piece.weight.size());
  const Node first = graph.node_count;
  for (std::size_t row = 0; row < piece.source.size(); ++row) {
    graph.source.push_back(first + piece.source[row]);
    graph.target.push_back(first + piece.target[row]);
    graph.weight.push_back(piece.weight[row] * typical / std::exp(log_mean));
  }
  graph.node_count += piece.node_count;
  composite.piece.resize(graph.node_count, composite.piece.empty() ? 0 : composite.piece.back() + 1);
  return first;
}

class Comparer {
 public:
  explicit Comparer(const Composite& composite)
      : composite_(composite),
        problem_(composite.graph, {}, {.threads = 1, .device = "cpu"}),
        exact_(
            problem_.bound({.method = Method::exact, .nodes = true, .edges = true, .worst_nodes = kWorst})),
        pieces_(composite.piece.back() + 1) {
    result_.tallies.push_back({"mean"});
    for (int piece = 0; piece < pieces_; ++piece) result_.tallies.push_back({fmt::format("nodes {}", piece)});
    for (int piece = 0; piece < pieces_; ++piece) result_.tallies.push_back({fmt::format("edges {}", piece)});
    result_.tallies.push_back({"links"});
  }

  void run(BoundOptions options, const OtherEstimate& estimator) {
    // A new problem each time, so that single precision gets its turn after a run with edges.
    problem_ = Problem(composite_.graph, {}, {.threads = 1, .device = "cpu"});
    options.worst_nodes = kWorst;
    const auto estimate = [&] {
      return estimator ? estimator(composite_.graph, options) : problem_.bound(options);
    };
    const Bound mean = estimate();
    options.nodes = true;
    options.edges = options.seed % 2 == 0;
    const Bound all = estimate();
    ++result_.runs;
    if (!mean.converged || !all.converged) {
      ++result_.short_runs;
      return;
    }
    counts_.assign(result_.tallies.size(), {});
    record(0, mean.mse, exact_.mse.value);
    for (const NodeBound& node : all.nodes) {
      if (!node.anchor)
        record(1 + composite_.piece[node.node], {node.mse, node.half_width}, exact_.nodes[node.node].mse);
    }
    if (options.edges) check_edges(all);
    for (std::size_t k = 0; k < counts_.size(); ++k) {
      if (counts_[k].all > 0) result_.tallies[k].held.push_back(counts_[k].held / counts_[k].all);
    }
    check_worst_nodes(mean);
    check_worst_nodes(all);
  }

  Comparison result() {
    std::erase_if(result_.tallies, [](const Tally& tally) { return tally.held.empty(); });
    return result_;
  }

 private:
  static constexpr int kWorst = 5;

  void record(int tally, Estimate estimate, double truth) {
    // The exact method rounds too.
    const double miss = std::abs(estimate.value - truth) / (estimate.half_width + 1e-7 * truth + 1e-300);
    counts_[tally].all += 1;
    counts_[tally].held += miss <= 1 ? 1 : 0;
    double& worst = result_.tallies[tally].worst_miss;
    worst = std::isnan(miss) ? HUGE_VAL : std::max(worst, miss);
  }

  void check_edges(const Bound& bound) {
    double sum = 0;
    double slack = 1e-6;
    for (std::size_t k = 0; k < bound.edges.size(); ++k) {
      const EdgeBound& edge = bound.edges[k];
      const int piece = composite_.piece[edge.pair.source];
      record(1 + pieces_ + (piece == composite_.piece[edge.pair.target] ? piece : pieces_),
             {edge.mse, edge.half_width}, exact_.edges[k].mse);
      const double spread = edge.weight * edge.half_width / 9;
      result_.leverage_excess = std::max(result_.leverage_excess, edge.leverage - spread - 1);
      sum += edge.leverage;
      slack += spread;
    }
    // A prior is a measurement too, and has its leverage.
    for (const SoftAnchor& prior : composite_.graph.soft_anchors) {
      sum += weight(3, {prior.kappa}) * bound.nodes[prior.node].mse / 9;
      slack += weight(3, {prior.kappa}) * bound.nodes[prior.node].half_width / 9;
    }
    result_.leverage_sum_miss = std::max(result_.leverage_sum_miss,
                                         std::abs(sum - static_cast<double>(bound.free_rotations)) / slack);
  }

  void check_worst_nodes(const Bound& bound) {
    std::vector<double> found;
    found.reserve(bound.worst_nodes.size());
    for (const NodeBound& node : bound.worst_nodes) found.push_back(exact_.nodes[node.node].mse);
    found.resize(kWorst);
    std::ranges::sort(found, std::greater());
    for (int k = 0; k < kWorst && bound.nodes.empty(); ++k)
      result_.worst_nodes_ratio = std::min(result_.worst_nodes_ratio, found[k] / exact_.worst_nodes[k].mse);
    const double over_limit = exact_.worst_nodes.front().mse / (random_guess_mse(3) / 10);
    const bool says_weak = std::ranges::count(bound.caveats, Caveat::weak_nodes) > 0;
    // The search solves to 1%.
    if (std::abs(over_limit - 1) > 0.02 && says_weak != (over_limit > 1)) ++result_.wrong_verdicts;
  }

  struct Count {
    double all = 0;
    double held = 0;
  };

  const Composite& composite_;
  Problem problem_;
  Bound exact_;
  int pieces_;
  std::vector<Count> counts_;
  Comparison result_;
};

}  // namespace

Composite hostile_composite(std::uint64_t seed, Node body_nodes) {
  Random random(seed);
  Composite composite;
  Measurements& graph = composite.graph;
  graph.repeats = Repeats::sum;
  const double strong = std::pow(10, random.uniform(2, 9));
  Piece body = random_body(random, body_nodes);
  composite.name = body.name;
  append(composite, std::move(body.graph), strong);
  const Node body_end = graph.node_count;
  for (Node count = 1 + random.below(4); count > 0; --count) {
    Piece piece = random_attachment(random, body_nodes);
    // Half of the links are only a little weak, which is the hardest to notice.
    const double decades = random.uniform(0, random.below(2) == 0 ? 3 : 12);
    const double weak = strong / std::pow(10, decades);
    composite.name += fmt::format(" + {}/1e{:.1f}", piece.name, decades);
    const Node first = append(composite, std::move(piece.graph), random.below(4) == 0 ? weak : strong);
    for (Node links = random.below(3) == 0 ? 2 + random.below(3) : 1; links > 0; --links) {
      graph.source.push_back(random.below(random.below(4) == 0 ? first : body_end));
      graph.target.push_back(first + random.below(graph.node_count - first));
      graph.weight.push_back(weak);
    }
  }
  const Node kind = random.below(3);
  composite.name += std::array{", no anchors", ", anchors", ", soft anchors"}[kind];
  for (Node count = kind == 0 ? 0 : 1 + random.below(2); count > 0; --count) {
    const Node node = random.below(random.below(4) == 0 ? graph.node_count : body_end);
    if (kind == 1) graph.anchors.push_back(node);
    // Below 1, a weight falls with the square of kappa.
    const double weight = strong / std::pow(10, random.uniform(0, 12));
    if (kind == 2) graph.soft_anchors.push_back({node, weight > 1 ? weight / 3 : std::sqrt(weight / 2)});
  }
  return composite;
}

double Tally::coverage() const {
  return std::accumulate(held.begin(), held.end(), 0.0) / static_cast<double>(held.size());
}

double Tally::chance() const {
  // Hoeffding's bound by relative entropy holds for any shares between 0 and 1 of that mean.
  const double missed = std::min(1 - coverage(), 1 - 1e-12);
  if (missed <= 0.05) return 1;
  const double entropy = missed * std::log(missed / 0.05) + (1 - missed) * std::log((1 - missed) / 0.95);
  return std::exp(-static_cast<double>(held.size()) * entropy);
}

Comparison compare_with_exact(const Composite& composite, int runs, double tolerance, double node_tolerance,
                              const OtherEstimate& estimator) {
  Comparer comparer(composite);
  // Seeds that all graphs shared would make them err together.
  const std::uint64_t first = 2 * composite.graph.source.size() * runs;
  for (int run = 0; run < runs; ++run) {
    comparer.run({.method = Method::estimate,
                  .tolerance = tolerance,
                  .node_tolerance = node_tolerance,
                  .seed = first + run},
                 estimator);
  }
  return comparer.result();
}

}  // namespace syncbound::test
